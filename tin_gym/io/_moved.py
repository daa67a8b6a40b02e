"""The names that the readers' classes and functions had in earlier releases."""

from tin_gym._support.moved import keep_names

keep_names("io.arrays", loaded="io.arrays:load_variable")
keep_names("io.path_columns", is_ornament="io.path_columns:is_decoration")
keep_names("io.shapes", side_of="io.shapes:matrix_size", side_in_any_form="io.shapes:matrix_size_in_any_form")
keep_names("io.variables", Stored="io.variables:LazyArray", Other="io.variables:NonArray")
keep_names("io.variables", Cells="io.variables:CellArray", choose="io.variables:choose_variable")
