"""Reading networks from users' files, and saving them.

A file is read in three stages, which `loading` joins and `options` steers.

1. Decoding. `formats` recognises the kind of file. `arrays`, `matlab`, `hdf5`, `octave_text` and `octave_binary` list
   the `variables` of an array file. `rows`, `cells` and `numbers` read the cells of a text file or a worksheet.
2. Finding the layout. `layouts` decides whether the numbers are gain matrices (`shapes`, `matrix_table`), positions
   (`position_table`), or measurements of single paths (`path_columns`, `path_table`). `headings` knows what
   columns are called, `labels` what a matrix's labels say, and `summaries` keeps totals from being read as links.
3. Making networks. `readings` converts the values' `units` and checks their `plausibility`. For measurements,
   `pairing` chooses the links and `measured` fills their matrices.

Where a file leaves something open, `advice` tries the likely options on it before an error recommends any.

`saved` writes and reads the package's own format, which needs neither of the last two stages.
"""

from tin_gym.io.loading import load_networks
from tin_gym.io.saved import save_networks

__all__ = ["load_networks", "save_networks"]
