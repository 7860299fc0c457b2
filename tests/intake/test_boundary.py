from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest

from pckp_cli import InputError, pushbacks, solve, verify
from tests.ground import box, plane, saved, sub_blocked, turned
from tests.support import close, shells_of

LEASE = np.array([(13, 8), (150, 21), (171, 120), (95, 70), (60, 158), (-40, 100)], float)


def is_inside(x, y, corners):
    """By the angle that the outline winds through."""
    rays = (corners[:, 0] + 1j * corners[:, 1]) - (np.asarray(x) + 1j * np.asarray(y))[..., None]
    return np.abs(np.angle(np.roll(rays, -1, axis=-1) / rays).sum(axis=-1)) > 1


def outline(corners):
    return pd.DataFrame(corners, columns=["x", "y"])


def mined(boundary, blocks=None, **options):
    blocks = box((18, 16, 1), value=1) if blocks is None else blocks
    found = solve(blocks, slope=45, block_size=10, boundary=boundary, **options)
    return found.blocks["x_frac"].to_numpy() > 0


@pytest.mark.parametrize("degrees", [0, 33])
@pytest.mark.parametrize("seed", range(4))
def test_only_blocks_wholly_inside_are_mined(seed, degrees):
    blocks, random = box((18, 16, 1), value=1), np.random.default_rng(seed)
    corners = (LEASE + random.uniform(-9, 9, LEASE.shape))[:: (-1) ** seed]
    found = mined(turned(outline(corners), degrees), turned(blocks, degrees))

    def are_within(half):
        east, north = (each.ravel() for each in np.meshgrid(*[np.linspace(-half, half, 21)] * 2))
        return is_inside(
            blocks.x.to_numpy()[:, None] + east, blocks.y.to_numpy()[:, None] + north, corners
        ).all(axis=1)

    assert (
        (are_within(5.3) <= found).all() and (found <= are_within(4.95)).all() and found.sum() > 80
    )


def test_the_forms_of_an_outline():
    right, ring = mined(outline(LEASE)), np.vstack([LEASE, LEASE[:1]])
    assert (mined(outline(ring)) == right).all()
    np.savetxt("plain.txt", ring)
    assert (mined("plain.txt") == right).all()
    closed, pieces = ezdxf.new(), ezdxf.new()
    closed.modelspace().add_lwpolyline(LEASE.tolist(), close=True)
    for side in (3, 0, 5, 1, 4, 2):
        pieces.modelspace().add_line(*ring[side : side + 2][:: (-1) ** side].tolist())
    for drawing in (closed, pieces):
        drawing.saveas("lease.dxf")
        assert (mined("lease.dxf") == right).all()


def test_a_circle_and_leases_side_by_side():
    blocks, drawing = box((18, 16, 1), value=1), ezdxf.new()
    drawing.modelspace().add_circle((90, 80), 62)
    drawing.saveas("round.dxf")
    farthest = np.hypot(np.abs(blocks.x - 90) + 5, np.abs(blocks.y - 80) + 5)
    assert (mined("round.dxf") == (farthest < 62)).all()
    halves = [
        (x + shift, y)
        for shift in (0, 45)
        for x, y in ((20, 20), (65, 20), (65, 90), (20, 90), (20, 20))
    ]
    assert (mined(outline(halves)) == (blocks.x.between(20, 110) & blocks.y.between(20, 90))).all()


@pytest.mark.parametrize("has_parts", [False, True])
def test_no_wall_crosses_the_boundary_except_in_the_air(has_parts):
    blocks = box((14, 12, 5), value=np.random.default_rng(0).integers(-3, 5, 840), tonnes=1)
    blocks.loc[(blocks.x > 90) & (blocks.z > 30), ["value", "tonnes"]] = 0
    blocks["out"] = ~(blocks.x.between(20, 100) & blocks.y.between(10, 110)) & (blocks.tonnes > 0)
    blocks = sub_blocked(blocks) if has_parts else blocks
    options = {"slope": 45, "value_per": "row"}
    outline([(20, 10), (100, 10), (100, 110), (20, 110)]).to_csv("lease.csv", index=False)
    found = solve(blocks, boundary="lease.csv", out="out", **options)
    assert (
        shells_of(found) == shells_of(solve(blocks, exclude="out", **options)) and found.objective
    )
    verify("out", blocks)


def test_waste_with_no_rows_is_bounded_too():
    blocks = box((20, 20, 6), tonnes=2500)
    is_ore = (np.hypot(blocks.x - 100, blocks.y - 100) < 35) & (blocks.z < 30)
    blocks["value"] = np.where(is_ore, 60_000, -5000)
    options = {"slope": 45, "topography": saved("obj", plane(60, 0, 0))}
    options["boundary"] = outline([(-90, -90), (160, -90), (160, 300), (-90, 300)])
    waste = options | {"waste_density": 2.5, "waste_cost": 2}
    assert solve(blocks[is_ore], **waste).objective == close(solve(blocks, **options).objective)
    holes = pushbacks(blocks[is_ore], count=1, min_width=60, time_limit=1, **waste).holes
    assert holes.query("pushback > 0")["x"].max() == 155 < holes["x"].max()


@pytest.mark.parametrize(
    ("corners", "words"),
    [
        (LEASE + 5e5, "other coordinates"),
        (LEASE[:2], "0 closed outlines"),
        ([(0, 0), (100, 100), (100, 0), (0, 100)], "crosses itself"),
        ([(0, 0), (90, 0), (0, 90), (0, 0), (10, 10), (30, 10), (10, 30)], "lies over another"),
        ([(0, 0), (100, 100), (100, 99)], "No block lies wholly within"),
    ],
)
def test_bad_outlines(corners, words):
    with pytest.raises(InputError, match=words):
        mined(outline(corners))


def test_an_endless_outline_is_refused():
    zigzag = [(corner % 2 * 180, corner / 1000) for corner in range(99_000)]
    with pytest.raises(InputError, match="2,000,000 blocks long"):
        mined(outline(np.array(zigzag) * 2), box((36, 20, 1), value=1))


def test_an_open_line_is_no_boundary():
    drawing = ezdxf.new()
    drawing.modelspace().add_lwpolyline(LEASE.tolist())
    drawing.saveas("open.dxf")
    with pytest.raises(InputError, match="not closed: it ends at -40, 100"):
        mined("open.dxf")


def test_a_sheet_is_read_by_place_only_if_it_has_no_header():
    outline(LEASE).to_excel("bare.xlsx", index=False, header=False)
    assert (mined("bare.xlsx") == mined(outline(LEASE))).all()
    outline(LEASE).set_axis(["Nord", "Ost"], axis=1).to_excel("named.xlsx", index=False)
    with pytest.raises(InputError, match="has no x, y"):
        mined("named.xlsx")


TWO_LEASES = outline([(70, 0), (0, 0), (0, 70), (70, 70), (90, 70), (160, 70), (160, 0), (90, 0)])


@pytest.mark.parametrize(
    "columns",
    [
        {"Lease No": [7] * 4 + [9] * 4},
        {"name": ["A", "", "", "", "B", "", "", ""]},
        {"outline": [*"AAAABBBB"], "id": [1, 2, 3, 4] * 2, "owner": [*"PPPPQQQQ"]},
        {"lease": ["A"] * 8, "part": [0] * 4 + [1] * 4},
    ],
)
def test_a_name_tells_outlines_apart(columns):
    blocks = box((18, 16, 1), value=1)
    right = (blocks.y < 70) & ((blocks.x < 70) | blocks.x.between(90, 160))
    assert (mined(TWO_LEASES.assign(**columns)) == right).all()


def test_names_of_corners_divide_nothing():
    named = outline(LEASE).assign(id=range(1, 7), name=[*"ABCDEF"], rl=[5, 5, 6, 7, 7, 7])
    assert (mined(named) == mined(outline(LEASE))).all()


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"owner": [*"PPPPQQQQ"]}, "row 5: 'owner' changes here"),
        ({"corner": [1, 2, 3, 4] * 2}, "row 5: 'corner' starts again"),
        ({"lease": [*"AAAAAABB"]}, "row 7.*fewer than three corners"),
    ],
)
def test_a_doubtful_second_outline_is_refused(columns, words):
    with pytest.raises(InputError, match=words):
        mined(TWO_LEASES.assign(**columns))


def test_a_blank_row_between_outlines_does_not_join_them():
    Path("two.csv").write_text(TWO_LEASES.to_csv(index=False).replace("90,70", "\n90,70"))
    with pytest.raises(InputError, match="line 7: .* gap"):
        mined("two.csv")
