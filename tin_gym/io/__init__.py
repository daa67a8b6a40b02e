"""Reading networks from users' files, and saving them.

A layout, a column or a unit comes from a label, a header or an option, and never from how the values look. What a file
leaves open is refused, with the option that settles it. `loading` joins three stages, which `options` steers.

1. Decoding. `formats` recognises the kind of file. `arrays`, `matlab`, `hdf5`, `octave_text` and `octave_binary` list
   the `variables` of an array file. Text and worksheets become a `table`, whose cells `numbers` parses.
2. Finding the layout. `layouts` reads the numbers as gain matrices (`shapes`, `table_body`, `matrix_table`) or, under
   a `header`, as positions (`position_table`) or measured paths (`path_table`). `headings` knows what words mean.
3. Making networks. `readings` converts the values' `units` and checks their `plausibility`. For measurements,
   `pairing` chooses the links and `measured` fills their matrices.

`saved` writes and reads the package's own format, which needs neither of the last two stages.
"""

from tin_gym.io.loading import load_networks
from tin_gym.io.saved import save_networks

__all__ = ["load_networks", "save_networks"]
