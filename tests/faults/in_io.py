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
        "io/units.py", "if is_filler and", "if False and", "io/test_measured.py between_nodes"
    ),
    "transmit power added to an RSSI": Fault(
        "io/readings.py", 'RECEIVED_DBM.get(unit or "", ', 'RECEIVED_DBM.get("", ', "io/test_measured.py already_holds"
    ),
    "a pair heard one way": Fault("io/pairing.py", " and (b, a) in paths", "", "io/test_measured.py hear_each_other"),
    "an array loaded before its check": Fault(
        "io/arrays.py", "    check_fits(variable)\n", "", "support/test_limits.py shape_alone"
    ),
}
