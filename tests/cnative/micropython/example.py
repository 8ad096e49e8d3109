"""The whole model on the rows in samples.json. Runs under CPython and MicroPython alike."""

import json
import sys

from model import BLOCK, HighPass, MainsCanceller, RecursiveSvd, StreamingPca, np

with open("samples.json") as file:  # noqa: PTH123 (MicroPython has no pathlib)
    rows = json.load(file)
slow, mains, fast = HighPass(0.05), MainsCanceller(8), HighPass(0.7)
svd, pca = RecursiveSvd(8), StreamingPca(8)
for start in range(0, len(rows), BLOCK):
    clean = mains.block(np.array([list(slow.step(np.array(row))) for row in rows[start : start + BLOCK]]))
    steady = np.array([list(fast.step(clean[i])) for i in range(BLOCK)])
    for i in range(BLOCK):
        svd.step(steady[i])
    weights = pca.update(steady)
print(json.dumps([sys.implementation.name, list(clean.flatten()), list(svd.projector(3).flatten()), list(weights)]))
