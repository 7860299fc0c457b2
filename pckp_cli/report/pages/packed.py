"""Pack long arrays as short text, which `script/packed.js` reads."""

import base64
import zlib

import numpy as np

from pckp_cli.model.numerics.arrays import Array


def packed(numbers: Array) -> dict[str, str]:
    """Compress an array by byte planes, since like bytes pack better together."""
    flat = np.ascontiguousarray(numbers, numbers.dtype.newbyteorder("<")).ravel()
    planes = flat.view(np.uint8).reshape(len(flat), flat.itemsize).T
    text = base64.b64encode(zlib.compress(np.ascontiguousarray(planes).data, 1)).decode()
    return {"packed": text, "type": numbers.dtype.name}
