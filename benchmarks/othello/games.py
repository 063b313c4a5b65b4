"""Self-play and matches."""

import numpy as np

from agents.training.samples import concatenate
from benchmarks.othello.rules import list_moves, outcome, play, start
from benchmarks.othello.search import principal_variations, search

_SAMPLED_MOVES, _OPENING_MOVES, _VARIATION = 6, 4, 4
_SELF_PLAY_NOISE, _MATCH_NOISE = 0.25, 0.05


def _moves(board):
    moves = np.zeros(board.size, np.int64)
    return moves[: list_moves(board.reshape(-1), len(board), moves)]


def _play_out(players, boards, noise, sampled_moves, rng):
    """`players` are two (network, simulations). Returns the first's outcomes, and the positions."""
    results, active, turns = np.zeros(len(boards)), np.arange(len(boards)), []
    while len(active):
        sign, rows = (-1) ** len(turns), np.arange(len(active))
        network, simulations = players[len(turns) % 2]
        trees = search(network, boards[active], simulations, noise, rng)
        visits, moves = trees.visits[:, 0], trees.moves[:, 0]
        lines, lengths = principal_variations(trees, _VARIATION)
        rank = np.log(visits + 1e-30) + 1e-3 * trees.priors[:, 0]
        rank += rng.gumbel(size=rank.shape) * (len(turns) < sampled_moves)
        turns.append(
            {
                "game": active,
                "sign": np.full(len(active), sign),
                "lines": lines.reshape(*lines.shape[:2], *boards.shape[1:]),
                "lengths": lengths,
                "moves": np.where(trees.priors[:, 0] > 0, moves, -1),
                "policy": (visits / simulations).astype(np.float32),
            }
        )
        for game, move in zip(active.tolist(), moves[rows, rank.argmax(1)].tolist(), strict=True):
            play(boards[game].reshape(-1), boards.shape[1], move)
            results[game] = -sign * outcome(boards[game].reshape(-1))
        active = active[[len(_moves(boards[game])) > 0 for game in active]]
    return results, concatenate(turns)


def self_play(network, side, games, simulations, rng):
    boards = np.stack([start(side)] * games)
    players = [(network, simulations)] * 2
    results, samples = _play_out(players, boards, _SELF_PLAY_NOISE, _SAMPLED_MOVES, rng)
    samples["outcome"] = (results[samples.pop("game")] * samples.pop("sign")).astype(np.float32)
    return samples


def match(first, second, side, games, rng):
    """The first player's score on each random opening, which is played once from either side."""
    openings = np.stack([start(side)] * (games // 2))
    for board in openings:
        for _ in range(_OPENING_MOVES):
            play(board.reshape(-1), len(board), int(rng.choice(_moves(board))))
    leading, following = (
        _play_out(players, openings.copy(), _MATCH_NOISE, 0, rng)[0]
        for players in ((first, second), (second, first))
    )
    return 0.5 + (leading - following) / 4
