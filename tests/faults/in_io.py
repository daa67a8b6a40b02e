"""Deliberate faults in the readers of files."""

from tests.faults.fault import Fault

FAULTS = {
    "a scalar taken for the gains": Fault(
        "io/variables.py",
        "if not candidates and not hidden:",
        "if not candidates:",
        "io/test_array_files.py lone_number",
    ),
    "Octave's HDF5 transposed": Fault(
        "io/hdf5.py", "_array(value, True)", "_array(value, False)", "io/test_array_files.py octave_wrote"
    ),
    "MATLAB's flattening by rows": Fault(
        "io/shapes.py",
        'matrices.swapaxes(1, 2) if order == "F" else matrices',
        "matrices",
        "io/test_array_files.py flattened",
    ),
    "a filler read as direct gains": Fault(
        "io/plausibility.py", "if is_filler.all() and", "if False and", "io/test_measured.py between_nodes"
    ),
    "transmit power added to an RSSI": Fault(
        "io/units.py", "RECEIVED_DBM.get(self.unit, ", 'RECEIVED_DBM.get("", ', "io/test_measured.py already_holds"
    ),
    "reader: a matrix is taken one way round": Fault(
        "io/readings.py", "if rows is None and not", "if False and not", "io/test_readers.py ambiguous_tables"
    ),
    "reader: a pivot's corner names the rows": Fault(
        "io/table_body.py", '"" if has_two_levels else ', "", "io/test_headings.py pivot"
    ),
    "reader: rays are pooled": Fault(
        "io/path_table.py", "if options.repeats or not doubtful:", "if True:", "io/test_headings.py pooled"
    ),
    "reader: a drop borrows a path": Fault(
        "io/measured.py",
        "    if paths.times is not None:\n        table",
        "    if True:\n        table",
        "io/test_headings.py from_another",
    ),
    "reader: a zero is the loudest path": Fault(
        "io/plausibility.py", "gains[values == 0] = np.nan", "pass", "io/test_plausibility.py zero_among"
    ),
    "a pair heard one way": Fault("io/pairing.py", " and (b, a) in paths", "", "io/test_measured.py hear_each_other"),
    "an array loaded before its check": Fault(
        "io/arrays.py", "    check_fits(variable)\n", "", "support/test_limits.py shape_alone"
    ),
}
