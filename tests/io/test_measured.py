"""Tables of one measured path a line, and matrices between nodes."""

import csv
import gzip
import itertools
import statistics

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.test_readers import gains, save_workbook, written
from tin_gym import load_networks
from tin_gym.cli import main
from tin_gym.io.loading import read_networks

RSSI = np.array([[-50.5, -80, -85], [-82, -55, -90], [-88, -86, -60]])
EXPECTED = 10 ** ((RSSI + 95) / 10)
PAIRS = list(itertools.product(range(3), repeat=2))
MACS = [f"00:12:4b:0{n}" for n in range(6)]
NODES = "src,dst,rssi\na,b,-60\nb,a,-61\nc,d,-65\nd,c,-66\na,d,-85\nb,c,-99\n"


def lines(form):
    return "\n".join(
        form.format(i=i, j=j, v=RSSI[i, j], loss=-RSSI[i, j], comma=str(RSSI[i, j]).replace(".", ",")) for i, j in PAIRS
    )


def in_db(path, **options):
    with np.errstate(divide="ignore"):
        return 10 * np.log10(gains(path, noise_dbm=0, **options))


@pytest.mark.parametrize(
    ("head", "form", "options"),
    [
        ("src,dst,rssi", "{i},{j},{v}", {}),
        ("Campaign 3\n\nRSSI (dBm);Receiver ID;Sender ID;note", "{comma};{j};{i};", {}),
        (
            '{"nodes": 3, "channels": [11, 12]}\ndatetime,from,to,min_rssi,mean_rssi,pdr',
            "2020-01-01 10:00:00,{i},{j},-1,{v},1",
            {},
        ),
        ("txNode\trxNode\tsnr\tRSS\n-\t-\t[dB]\t[dBm]", "link {i}\tlink {j}\t3\t{v} dBm", {}),
        ("# tx rx path_loss_db", "tx{i} rx{j} {loss}", {"tx_power_dbm": 0}),
        ("source|target|weight", "{i}.0|{j}|{v}", {"unit": "dbm"}),
        ("a,b,c,d", "{j},{i},7,{v}", {"columns": "sender=b,receiver=a,value=d", "unit": "dbm"}),
        ("", "{i}\t{j}\t{v}", {"unit": "db", "tx_power_dbm": 0, "layout": "paths"}),
        ("", "{i:.18e} {j:.18e} {v}", {"unit": "dbm", "layout": "paths"}),
        ("", "9,{v},{i},{j}", {"columns": {"sender": 3, "receiver": 4, "value": 2}, "unit": "dbm"}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_links_under_any_usual_names(tmp_path, head, form, options, encoding):
    path = written(tmp_path, f"{head}\n{lines(form)}\n", encoding=encoding)
    assert_allclose(gains(path, noise_dbm=-95, **options), [EXPECTED])


def test_workbooks_and_arrays_of_paths(tmp_path):
    rows = [[i + 1, j + 1, RSSI[i, j]] for i, j in PAIRS]
    np.save(tmp_path / "paths.npy", rows)
    book = save_workbook(
        tmp_path / "paths.xlsx", {"Day": [["Survey"], [None, "TX", "RX", "RSSI"], *([None, *r] for r in rows)]}
    )
    assert_allclose(
        [gains(book, noise_dbm=-95), gains(tmp_path / "paths.npy", layout="paths", unit="dbm", noise_dbm=-95)],
        [[EXPECTED]] * 2,
    )


def test_received_power_already_holds_the_transmit_power(tmp_path):
    path = written(tmp_path, "src,dst,rssi\n" + lines("{i},{j},{v}"))
    (network,) = load_networks(path, noise_dbm=-95, tx_power_dbm=20)
    assert_allclose(network.gain, EXPECTED)
    assert network.tx_power_dbm == 20
    with pytest.raises(ValueError, match="would add again"):
        load_networks(path, noise_dbm=-95, tx_power_dbm=20, unit="db")


def test_listed_links_and_what_is_missing(tmp_path):
    path = written(tmp_path, NODES + "c,b,\na,a,0")
    with pytest.raises(ValueError, match=r"1 of 4 gains \(25%\) were never measured.*missing="):
        in_db(path, links=[("a", "b"), ("c", "d")])
    for missing, value in (("zero", -np.inf), ("reverse", -99), (-110, -110), ("-105.5", -105.5)):
        assert_allclose(in_db(path, links="a>b, c->d", missing=missing), [[[-60, -85], [value, -65]]])
    facts = read_networks(path, links="a>b,c>d", missing="zero", noise_dbm=-100).facts
    assert "6 measurements of 6 paths between 4 names; left out: 1 lines" in facts["Paths"]
    assert facts["Links"] == "as listed: a>b, c>d"


@pytest.mark.parametrize("rule", ["median", "mean", "max", "min", "sum"])
@pytest.mark.parametrize("banded", [False, True])
@pytest.mark.parametrize("timed", [False, True])
def test_repeats_bands_and_times_against_a_literal_version(folder, rule, banded, timed):
    rng = np.random.default_rng([*rule.encode(), banded, timed])
    links, channels = [(0, 1), (2, 3), (4, 3)], [9, 11, 26]
    rows = [(0, *link, 9, -70.0) for link in links]
    rows += [
        (rng.integers(40), *rng.choice(6, 2, replace=False), rng.choice(channels), rng.uniform(-95, -40))
        for _ in range(300)
    ]
    text = "".join(
        f"2021-03-04T05:06:{t:02d},{MACS[i].upper() if t % 2 else MACS[i]},{MACS[j]},{c},{v}\n"
        for t, i, j, c, v in rows
    )
    reduce = {"median": statistics.median, "max": max, "min": min}.get(
        rule, lambda v: 10 * np.log10({"mean": np.mean, "sum": np.sum}[rule](10 ** (np.array(v) / 10)))
    )

    def literal(step, channel, tx, rx):
        own = [(t // 10 * timed, v) for t, i, j, c, v in rows if (i, j) == (tx, rx) and channel in (None, c)]
        steps = [n for n, _ in own]
        chosen = max((n for n in steps if n <= step), default=min(steps, default=None))
        return reduce([v for n, v in own if n == chosen]) if own else -120

    expected = [
        [
            [[literal(step, channel, tx, rx) for _, rx in links] for tx, _ in links]
            for channel in (channels if banded else [None])
        ]
        for step in range(4 if timed else 1)
    ]
    options = {
        "channels": "bands" if banded else None,
        "time_step": 10 if timed else None,
        "repeats": rule,
        "missing": -120,
    }
    path = written(folder, "timestamp,src_mac,dst_mac,channel,rssi\n" + text)
    found = in_db(path, links=[(MACS[tx], MACS[rx].upper()) for tx, rx in links], **options)
    assert_allclose(found, np.reshape(expected, found.shape))
    assert found.shape == (4 if timed else 1, *[3] * (2 + banded))


def test_chosen_channels_become_bands_and_times_a_trace(tmp_path):
    text = "t,tx,rx,freq_mhz,rssi\n0.5,0,0,2405,-1\n0.5,0,0,2480,-2\n7,0,0,2480,-3\n0.5,0,0,2440,-4\n9,0,0,2405,-5"
    path = written(tmp_path, text)
    assert_allclose(in_db(path, channels=[2480, 2405]).ravel(), [-2.5, -3])
    assert_allclose(in_db(path, channels="2480", time_step=0).ravel(), [-2, -3, -3])
    env = gym.make("TinGym/Fair-v0", trace={"path": path, "noise_dbm": -9, "channels": "bands", "time_step": 0})
    assert (env.unwrapped.n_bands, env.unwrapped.episode_length) == (3, 3)


@pytest.mark.parametrize(
    "times", [("2/1/2024 9:00", "13/01/2024 9:30"), ("1/2/2024", "1/13/2024"), ("01.02.2024", "12.02.2024")]
)
def test_dates_are_read_where_their_order_is_certain(tmp_path, times):
    path = written(tmp_path, "date,tx,rx,rssi\n{},a,a,-1\n{},a,a,-2".format(*times))
    assert_allclose(in_db(path, time_step=86_400).ravel(), [-1] * 11 + [-2])
    with pytest.raises(ValueError, match="is one step"):
        in_db(path, time_step=1e9)


@pytest.mark.parametrize("seed", range(10))
def test_a_pairing_is_of_nodes_that_hear_each_other(folder, seed):
    rng = np.random.default_rng(seed)
    rssi = np.where(rng.random((12, 12)) < 0.8, rng.uniform(-105, -60, (12, 12)), np.nan)
    rssi[0, 1], rssi[1, 0] = -61.5, -62.5
    rows = [f"n{i},n{j},{rssi[i, j]}" for i, j in itertools.permutations(range(12), 2)]
    options = {"pairing_seed": seed, "n_pairings": 3, "min_snr_db": 10, "missing": "zero", "noise_dbm": -95}
    networks = load_networks(written(folder, "\n".join(["tx,rx,rssi", *rows])), **options)
    assert load_networks(written(folder, "\n".join(["tx,rx,rssi", *rng.permutation(rows)])), **options) == networks
    assert len(networks) == 3
    for network in networks:
        ends = np.array(
            [np.argwhere(np.isclose(rssi + 95, 10 * np.log10(snr), 0, 1e-9))[0] for snr in network.direct_gains]
        )
        assert len(np.unique(ends)) == ends.size and (rssi[*ends.T] >= -85).all() and (rssi[*ends.T[::-1]] >= -85).all()
        assert_allclose(network.gain, np.nan_to_num(10 ** ((rssi[np.ix_(*ends.T)] + 95) / 10)))


@pytest.mark.parametrize("filler", ["0", "", "-", "nan", "-inf"])
@pytest.mark.parametrize("labelled", [False, True])
def test_a_matrix_between_nodes_needs_its_links(tmp_path, filler, labelled):
    rssi = -np.arange(60.0, 76.0).reshape(4, 4)
    rows = [[filler if i == j else str(rssi[i, j]) for j in range(4)] for i in range(4)]
    if labelled:
        rows = [["", *"abcd"], *([name, *row] for name, row in zip("abcd", rows, strict=True))]
    path, links = written(tmp_path, "\n".join(map(",".join, rows))), "a>b,d>c" if labelled else "0>1,3>2"
    with pytest.raises(ValueError, match=r"between nodes.*links="):
        in_db(path, unit="db", tx_power_dbm=0)
    assert_allclose(in_db(path, unit="dbm", links=links), [rssi[np.ix_([0, 3], [1, 2])]])
    assert_allclose(in_db(path, unit="dbm", links=links, rows="rx"), [rssi.T[np.ix_([0, 3], [1, 2])]])


def test_gains_that_are_scaled_to_their_diagonal_still_read(tmp_path):
    path = written(tmp_path, "0,-10\n-20,0")
    options = {"unit": "db", "tx_power_dbm": 20, "noise_dbm": 0}
    with pytest.raises(ValueError, match=r"filler.*layout='matrices'"):
        gains(path, **options)
    assert_allclose(gains(path, layout="matrices", **options), [[[100, 10], [1, 100]]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (NODES, {"noise_dbm": None}, "give the receivers' noise"),
        (NODES, {}, "of nodes.*links=.*pairing_seed="),
        (NODES + "a,a,-50", {}, "'b' has no path to itself"),
        (NODES, {"links": "a>e"}, "no node 'e'"),
        (NODES, {"links": "a>b,b>c"}, "'b' would send and receive"),
        (NODES, {"links": "a>c"}, "a>c was never measured"),
        (NODES, {"links": "a>b,c"}, "must be pairs of nodes"),
        (NODES, {"links": "a>b", "pairing_seed": 1}, "no effect on links that are listed"),
        (NODES, {"n_pairs": 3}, "more than the 2 pairs"),
        (NODES, {"min_snr_db": 50}, "no two nodes hear each other"),
        (NODES, {"links": "a>b", "channels": "bands"}, "columns='channel=NAME'"),
        (NODES, {"links": "a>b", "rows": "rx"}, "no effect"),
        (NODES, {"columns": "value=level"}, "known as the value"),
        (NODES + "a,c,weak", {}, "row 8, column 3 holds 'weak'"),
        (NODES + "a,,-70", {}, "row 8, column 2 is empty, where a node.*merged"),
        (NODES.replace("-", ""), {"links": "a>b"}, "row 2, column 3 is 60.*unit="),
        ("src,dst,pdr,lqi\na,b,1,2", {}, r"'pdr', 'lqi'.*columns='value=NAME'"),
        (
            "date,src,dst,rssi\n01/02/2024,a,a,-50",
            {"time_step": 1},
            "from '01/02/2024' on, are not certain",
        ),
        ("t,src,dst,rssi\n0,a,a,-50\n1e15,a,a,-50", {"time_step": 1}, "take a longer time_step"),
        ("src\tdst\trssi\na\ta\t-1,234", {}, "'-1,234'.*decimal="),
        ("9,2\n3,4", {"noise_dbm": None, "repeats": "max"}, "no effect on matrices"),
    ],
)
def test_bad_tables_and_options(tmp_path, text, options, message):
    with pytest.raises(ValueError, match=message):
        load_networks(written(tmp_path, text), **{"noise_dbm": -100, **options})


@pytest.mark.slow
def test_a_testbeds_own_file(reference_dir, tmp_path, monkeypatch, capsys):
    path = reference_dir / "grenoble.k7.gz"
    with gzip.open(path, "rt") as text:
        rows = [
            row for row in csv.DictReader(itertools.islice(text, 1, None)) if (row["src"], row["dst"]) == ("0", "18")
        ]
    assert in_db(path, links="0>18").item() == pytest.approx(-67.39, abs=0.005)
    expected = [statistics.median(float(r["mean_rssi"]) for r in rows if r["channel"] == str(c)) for c in range(11, 27)]
    assert_allclose(in_db(path, links="0>18", channels="bands").ravel(), expected)
    monkeypatch.chdir(tmp_path)
    flags = ["--noise-dbm", "-100", "--n-pairs", "6", "--n-pairings", "2", "--missing", "zero"]
    for command in (["inspect"], ["bench", "--env", "SumRate-v0", "--policy", "greedy", "--networks"]):
        with pytest.raises(SystemExit, match="0"):
            main([*command, str(path), *flags])
    printed = capsys.readouterr()
    assert "108,659 measurements of 477 paths between 50 names" in printed.out
    assert "6 links, 2 episodes" in printed.out
