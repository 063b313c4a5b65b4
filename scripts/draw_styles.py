"""Draw puzzle levels beside default ones: draw_styles.py docs/images/styles.png"""

import sys

import numpy as np
from PIL import Image

from sokoban_env import ExactTable, LevelGenerator
from sokoban_env.level import crop_board
from sokoban_env.rendering.frames import add_caption, draw_frame
from sokoban_env.rendering.sprites import BACKGROUND

SIDE, TILE, ROWS, COLUMNS = 12, 12, 4, 3


def picture(level):
    frame = draw_frame(crop_board(level.board), TILE)
    square = Image.new("RGB", (TILE * (SIDE + 1), TILE * SIDE), BACKGROUND)
    corner = (square.width - frame.shape[1]) // 2, square.height - frame.shape[0]
    square.paste(Image.fromarray(frame), corner)
    return add_caption(np.array(square), f"{ExactTable(level).distance(level)} pushes")


def half(style):
    generator = LevelGenerator(((7, SIDE),) * 2, (2, 5), solution_pushes=(20, None), style=style)
    pictures = [picture(level) for level in generator.levels(ROWS * COLUMNS, seed=0)]
    rows = [np.hstack(pictures[at : at + COLUMNS]) for at in range(0, len(pictures), COLUMNS)]
    return add_caption(np.vstack(rows), f'\nstyle="{style}"', TILE * (SIDE + 3) * COLUMNS)


Image.fromarray(np.hstack([half("default"), half("puzzle")])).save(sys.argv[1], optimize=True)
