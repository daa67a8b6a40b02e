"""Reading users' networks from any supported file."""

import logging
from typing import Any

from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.text import input_file
from tin_gym.io.arrays import LARGE_ARRAY_ADVICE
from tin_gym.io.formats import opened_as
from tin_gym.io.layouts import read_array_file, read_table_file
from tin_gym.io.options import Options
from tin_gym.io.other_networks import with_transmitters
from tin_gym.io.readings import Reading
from tin_gym.network import Network

__all__ = ["Reading", "load_networks", "read_networks"]

_log = logging.getLogger("tin_gym")


def load_networks(path: PathLike, **options: Any) -> tuple[Network, ...]:
    """Read networks from a NumPy, MATLAB, Octave, HDF5, text or Excel file.

    The file may hold a K x K gain matrix for K links or a stack of such matrices, the positions of each link's
    transmitter and receiver, or measurements with one path from a sender to a receiver on each line. The logger
    `tin_gym` gets one line at the level INFO that says how the file was read and what was left unused.

    Args:
        path: The file. It may be compressed with gzip, bzip2 or xz.
        **options: Any of those below. An option that would have no effect on this file is an error.

    Keyword Args:
        rows (str): `"tx"` if a matrix has a row for each transmitter, or `"rx"` if for each receiver. It is needed
            unless the labels say so, or the matrix is symmetric.
        unit (str): The unit of the values: `"linear"` power gains (the default), `"amplitude"`, `"db"`,
            `"path-loss"` in dB, `"alpha"` for GDoF levels, or for received powers `"dbm"`, `"dbw"`, `"w"`, `"mw"`,
            `"uw"`, `"nw"` or `"pw"`. Complex values are always read as channel coefficients. With `"conflicts"`,
            a matrix has 1 for two links that conflict. With `layout="paths"`, each line has the numbers of two such.
        tx_power_dbm (float): The full transmit power in dBm. Give it and `noise_dbm` if the values are path gains, and
            neither if they are already divided by the noise.
        noise_dbm (float): The receivers' noise power in dBm. Received powers need only this.
        snr_db (float): For `unit="alpha"`, the SNR in dB that a level of 1 stands for. The default is 30.
        snr_gap_db (float): The networks' gap to capacity in dB.
        bandwidth_hz (float): The networks' bandwidth in Hz.
        variable (str): The variable to read, if several could be the gains. `"run.g"` names a field of a struct or a
            dataset in a group, and `"run*.g"` reads all that match.
        sheet (str): The sheet to read, if several of a workbook hold numbers.
        layout (str): What the numbers are, if the file does not show it: `"matrices"`, `"positions"`, `"paths"`, or
            `"flat-rows"` or `"flat-columns"` for a flattened matrix in each row or column.
        stack_axis (str): `"first"` for an array [networks, K, K], or `"last"` for [K, K, networks], if the shape fits
            both. In a table, `"first"` means matrices below one another.
        band_axis (str | int): The axis that counts bands: `"first"`, `"last"` or its number from 0.
        antenna_axis (str | int): The same for antennas. The networks then keep their complex channels.
        transmitters (str | list): The number of each link's transmitter, as in `"0,0,1,1"`. Channels may then have
            one row for each transmitter, and need no axis for a lone one.
        rates (str): For conflicts, the variable that holds each link's rate. Without it, all rates are 1.
        encoding (str): That of a text file, such as `"cp1251"`, if it is not recognised.
        sep (str): The character between the cells of a text file, if it is not recognised. `" "` stands for any blanks.
        decimal (str): The decimal mark, `"."` or `","`, if the numbers can be read both ways.
        labels (bool): Whether a first row or column that counts 0, 1, 2, ... holds link numbers rather than gains.
        scenario (str): The scenario whose path loss turns positions into gains. The default is `"dense"`.
        links (str | list): In a file of nodes, each link's sender and receiver, as `"a>b,c>d"` or a list of pairs. In a
            file of links, the ones to keep, by label or, without labels, by number from 0, as in `"0..9,12"`.
        pairing_seed (int): Draw the links between the file's nodes at random with this seed, instead of listing them.
        n_pairs (int): The number of links to draw for each network. By default it is the fewest that any draw gave.
        n_pairings (int): The number of networks to draw. The default is 1.
        min_snr_db (float): The SNR in dB at which a drawn link's nodes must hear each other. The default is 0.
        columns (str | dict): The heading, or the number from 1, of the `sender`, `receiver`, `value`, `time`,
            `channel` or `network` column of measurements, as in `"sender=a,value=4"`.
        repeats (str): How repeated measurements of a path become one gain: by their `"median"` in dB (the default),
            their `"mean"` power, their `"max"` or their `"min"`. Rays need their `"sum"`.
        missing (str | float): The gain of a path that was never measured: `"zero"`, `"reverse"` for that of the way
            back, or a value in the file's unit. A file with such paths needs it.
        channels (str | list): `"bands"` to make each measured channel a band, or the channels that become bands. By
            default all channels are pooled.
        time_step (float): Make a network for each interval of this length, in seconds or in the time column's own
            unit. With 0, each distinct time gives a network.

    Returns:
        The networks, in the file's order. Each `gain` is [K, K] or [bands, K, K], linear and divided by the noise, with
        a row for each transmitter.

    Raises:
        ValueError: If the file is damaged, too large or ambiguous. The message names the cause and what to change.
    """
    return read_networks(path, **options).networks


def read_networks(path: PathLike, **options: Any) -> Reading:
    """Read networks as `load_networks` does, and also describe how the file was understood.

    Args:
        path: The file. It may be compressed with gzip, bzip2 or xz.
        **options: The options of `load_networks`.

    Returns:
        The `networks`, the `facts` about the reading that `tin-gym inspect` prints, and their one-line `summary`.
    """
    checked_options = checks.build("load_networks", Options, options)
    file = input_file(path)
    try:
        with opened_as(file) as (unpacked, kind):
            read = read_table_file if kind in ("text", "xlsx") else read_array_file
            reading = with_transmitters(read(unpacked, kind, checked_options), checked_options)
        _log.info("%s: %s", file, reading.summary)
        return reading
    except ValueError as error:
        raise ValueError(str(error) if str(error).startswith(str(file)) else f"{file}: {error}") from None
    except MemoryError:
        pass  # The traceback keeps what was read alive, so the error is raised after this block has freed it.
    raise ValueError(f"{file}: the memory ran out while reading it; {LARGE_ARRAY_ADVICE}")
