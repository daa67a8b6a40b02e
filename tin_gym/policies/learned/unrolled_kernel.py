"""The compiled form of `learn.unrolled.unroll`, for one network. A change to either must be made to both.

Links go through the neural network in blocks of 16, one link in each lane of a vector register. A strip is a matrix
with one such block in each row. Lanes past the last link hold links without gains, which no sum includes. There is no
BLAS, so threads change nothing.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._numba.lane_math import clip, exp, log, log1p, multiply, tanh
from tin_gym._numba.lanes import WIDTH, Lanes, load, spread, store
from tin_gym._support.types import Floats32
from tin_gym.policies.learned.unrolled import MAX_LOGIT, N_FEATURES, N_ROUTES, TINY, Architecture, Problem

# The rows of the table of links. What a link shows to the others comes last.
_SIGNAL, _WEIGHT, _BACKLOG, _NOISE, _LOGIT, _HEARD, _POWER, _INVERSE_HEARD, _SINR, _UNIT_PRICE = range(10)
_N_ROWS = _UNIT_PRICE + 1
# The routes, in the order of their messages. Those "out" lead to the receivers that a link's transmitter reaches.
_SHARE_OUT, _SHARE_IN, _DOMINANCE_OUT, _DOMINANCE_IN, _LOSS_OUT = range(N_ROUTES)


class Cell(NamedTuple):
    """An agent's parameters in float32, with the two matrices as [outputs, inputs]."""

    first: Floats32
    hidden: Floats32
    hidden_bias: Floats32
    output: Floats32
    output_bias: Floats32
    state_size: int
    message_size: int
    sees_backlog: bool


def cell_of(architecture: Architecture, parameters: Mapping[str, np.ndarray]) -> Cell:
    """Return an agent's parameters in the form that `last_logits` takes."""

    def array(name: str) -> Floats32:
        return np.array(parameters[name].T if name in ("hidden", "output") else parameters[name], np.float32, order="C")

    first, hidden, output = array("first"), array("hidden"), array("output")
    sizes = int(architecture.state_size), int(architecture.message_size)
    return Cell(first, hidden, array("hidden_bias"), output, array("output_bias"), *sizes, architecture.sees_backlog)


def last_logits(cell: Cell, problem: Problem, noise: Floats32) -> Floats32:
    """Return the last round's logits [candidates, links] for a batch of one problem, and noise of that shape."""
    n_links = noise.shape[1]
    n_blocks = -(-n_links // WIDTH)
    # NumPy allocates, because each kind of allocation in a kernel adds to the time to compile it.
    links = np.zeros((_N_ROWS, n_blocks * WIDTH), np.float32)
    weights = problem.weights[0]
    links[_SIGNAL, :n_links] = problem.signal[0]
    links[_WEIGHT, :n_links] = (weights + 1e-20) / (weights.sum() / n_links + 1e-20)
    if cell.sees_backlog:
        links[_BACKLOG, :n_links] = np.log1p(weights) / 2.0
    logits = np.empty(noise.shape, np.float32)
    _unroll(
        cell,
        problem.cross[0],
        noise,
        links,
        np.zeros((2, n_blocks, n_links, WIDTH), np.float32),
        np.empty((n_blocks, cell.state_size, WIDTH), np.float32),
        np.empty((2, N_ROUTES * cell.message_size, n_blocks * WIDTH), np.float32),
        np.empty((N_ROUTES, n_links, WIDTH), np.float32),
        np.empty((3, max(*cell.hidden.shape, len(cell.output)), WIDTH), np.float32),
        logits,
    )
    return logits


@kernel
def _unroll(
    cell: Cell,
    cross: Floats32,
    noise: Floats32,
    links: Floats32,
    paths: Floats32,
    states: Floats32,
    messages: Floats32,
    routes: Floats32,
    layers: Floats32,
    logits: Floats32,
) -> None:
    """Fill `logits`. Rounds take turns to read one half of `messages` and write the other."""
    outgoing, incoming = paths[0], paths[1]
    inputs, hidden, output = layers[0, : cell.hidden.shape[1]], layers[1, : len(cell.hidden)], layers[2]
    _cut_strips(cross, outgoing, incoming)
    for candidate in range(len(noise)):
        _start(cell, noise[candidate], links, states, messages[0])
        for step in range(len(cell.hidden_bias)):
            _transmit(incoming, links)
            for block in range(len(states)):
                start = block * WIDTH
                price, harm = _weigh_routes(outgoing[block], incoming[block], links, start, routes)
                _receive(routes, messages[step % 2], inputs[N_FEATURES + cell.state_size :])
                _observe(links, start, price, harm, routes, inputs)
                _run_layers(cell, step, states[block], inputs, hidden, output)
                _revise(output, links, start, states[block], messages[1 - step % 2])
        for link in range(len(cross)):
            logits[candidate, link] = links[_LOGIT, link]


@kernel_part
def _cut_strips(cross: Floats32, outgoing: Floats32, incoming: Floats32) -> None:
    """Copy out, for each block, the gains from its transmitters to all receivers and to its receivers from all."""
    for block in range(len(outgoing)):
        start = block * WIDTH
        for other in range(len(cross)):
            for lane in range(min(WIDTH, len(cross) - start)):
                outgoing[block, other, lane] = cross[start + lane, other]
                incoming[block, other, lane] = cross[other, start + lane]


@kernel_part
def _start(cell: Cell, noise: Floats32, links: Floats32, states: Floats32, messages: Floats32) -> None:
    """Set each link's logit, state and messages to their values before the first round."""
    for link in range(len(noise)):
        links[_NOISE, link] = noise[link]
    for block in range(len(states)):
        start = block * WIDTH
        store(links, _LOGIT, start, cell.first[0] + load(links, _NOISE, start))
        for row in range(cell.state_size):
            store(states[block], row, 0, spread(cell.first[1 + row]))
        for row in range(len(messages)):
            store(messages, row, start, spread(cell.first[1 + cell.state_size + row]))


@kernel_part
def _transmit(incoming: Floats32, links: Floats32) -> None:
    """Set every link's power from its logit, and then the interference, SINR and price at its receiver."""
    for start in range(0, links.shape[1], WIDTH):
        # Only a first logit can be outside the range of exp.
        store(links, _POWER, start, 1.0 / (1.0 + exp(-clip(load(links, _LOGIT, start), 87.0))))
    for block in range(len(incoming)):
        start, gains, interference = block * WIDTH, incoming[block], spread(0.0)
        for tx in range(len(gains)):
            interference += links[_POWER, tx] * load(gains, tx, 0)
        heard = 1.0 + interference
        sinr = load(links, _SIGNAL, start) / heard * load(links, _POWER, start)
        store(links, _HEARD, start, heard)
        store(links, _INVERSE_HEARD, start, 1.0 / heard)
        store(links, _SINR, start, sinr)
        store(links, _UNIT_PRICE, start, load(links, _WEIGHT, start) * sinr / (1.0 + sinr) / heard)


@kernel_part
def _path_terms(gain: Lanes, power: Lanes, inverse_heard: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a transmitter's share of what a receiver hears, its share at full power, and the share left without it."""
    threat = gain * inverse_heard
    share = threat * power
    rest = max(1.0001 - share, inverse_heard)
    return share, threat / (threat + rest), rest


@kernel_part
def _weigh_routes(
    outgoing: Floats32, incoming: Floats32, links: Floats32, start: int, routes: Floats32
) -> tuple[Lanes, Lanes]:
    """Fill each route's strip with a row for every other link, and return the block's price and harm.

    The price is the others' loss of weighted rate for a little more power, and the harm is their loss at full power.
    """
    power, inverse_heard = load(links, _POWER, start), load(links, _INVERSE_HEARD, start)
    price = harm = spread(0.0)
    for tx in range(len(incoming)):
        share, dominance, _ = _path_terms(load(incoming, tx, 0), spread(links[_POWER, tx]), inverse_heard)
        store(routes[_SHARE_IN], tx, 0, share)
        store(routes[_DOMINANCE_IN], tx, 0, dominance)
    for rx in range(len(outgoing)):
        gain, sinr = load(outgoing, rx, 0), links[_SINR, rx]
        share, dominance, rest = _path_terms(gain, power, spread(links[_INVERSE_HEARD, rx]))
        loss = -log(1.0 + TINY - dominance * (sinr / (sinr + rest)))
        store(routes[_SHARE_OUT], rx, 0, share)
        store(routes[_DOMINANCE_OUT], rx, 0, dominance)
        store(routes[_LOSS_OUT], rx, 0, loss)
        price += gain * links[_UNIT_PRICE, rx]
        harm += loss * links[_WEIGHT, rx]
    return price, harm


@kernel_part
def _degree(route: Floats32) -> Lanes:
    """Return each link's summed weights along one route."""
    total = spread(0.0)
    for other in range(len(route)):
        total += load(route, other, 0)
    return total


@kernel_part
def _bounded_degree(route: Floats32) -> Lanes:
    degree = _degree(route)
    return 3.0 * degree / (3.0 + degree) - 1.0


@kernel_part
def _receive(routes: Floats32, messages: Floats32, received: Floats32) -> None:
    """Write the weighted mean of the messages along each route into `received`."""
    size = len(messages) // N_ROUTES
    for route in range(N_ROUTES):
        first = route * size
        multiply(messages[first : first + size], routes[route], received[first:])
        scale = 1.0 / (0.5 + 0.5 * _degree(routes[route]))
        for row in range(first, first + size):
            store(received, row, 0, load(received, row, 0) * scale)


@kernel_part
def _observe(links: Floats32, start: int, price: Lanes, harm: Lanes, routes: Floats32, inputs: Floats32) -> None:
    """Put the features in the first rows of `inputs`."""
    signal, weight, heard = load(links, _SIGNAL, start), load(links, _WEIGHT, start), load(links, _HEARD, start)
    power, sinr, best_sinr = load(links, _POWER, start), load(links, _SINR, start), signal / heard
    rate, best_weighted_rate = log1p(sinr), weight * log1p(best_sinr)
    own_slope = weight * sinr / (1.0 + sinr)
    pull = log(weight * best_sinr / (1.0 + sinr) + TINY) - log(price + TINY)
    profit = best_weighted_rate - harm
    features = (
        load(links, _NOISE, start),
        load(links, _BACKLOG, start),
        log(weight + 0.02),
        log1p(signal) / 5.0 - 2.0,
        load(links, _LOGIT, start) / 6.0,
        power,
        log(heard) / 5.0 - 1.0,
        log(best_sinr + 1e-3) / 4.0,
        rate / 3.0,
        own_slope / (1.0 + own_slope),
        log1p(weight * rate),
        log1p(best_weighted_rate),
        log1p(price * power),
        tanh(pull / 2.0),
        log1p(max(harm, 0.0)),
        profit / (1.0 + abs(profit)),
        profit / (0.1 + best_weighted_rate + abs(harm)),
        _bounded_degree(routes[_SHARE_OUT]),
        _bounded_degree(routes[_DOMINANCE_OUT]),
        _bounded_degree(routes[_DOMINANCE_IN]),
    )
    for row in range(N_FEATURES):
        store(inputs, row, 0, features[row])


@kernel_part
def _run_layers(cell: Cell, step: int, state: Floats32, inputs: Floats32, hidden: Floats32, output: Floats32) -> None:
    """Add the state to the inputs, and run the two layers."""
    for row in range(len(state)):
        store(inputs, N_FEATURES + row, 0, load(state, row, 0))
    multiply(cell.hidden, inputs, hidden)
    for row in range(len(hidden)):
        store(hidden, row, 0, max(load(hidden, row, 0) + cell.hidden_bias[step, row], 0.0))
    multiply(cell.output, hidden, output)
    for row in range(len(cell.output)):
        store(output, row, 0, load(output, row, 0) + cell.output_bias[step, row])


@kernel_part
def _revise(output: Floats32, links: Floats32, start: int, state: Floats32, messages: Floats32) -> None:
    """Update a block's logits, states and messages from the output layer."""
    store(links, _LOGIT, start, clip(load(links, _LOGIT, start) + 2.0 * load(output, 0, 0), MAX_LOGIT))
    for row in range(len(state)):
        store(state, row, 0, 0.7 * load(state, row, 0) + load(output, 1 + row, 0))
    for row in range(len(messages)):
        store(messages, row, start, tanh(load(output, 1 + len(state) + row, 0)))
