"""`python -m tests.benchmarks.smile` draws the picture in docs/chains.md."""

import tempfile
from pathlib import Path

from heatbs.cli import main
from tests.support.chains import index_chain

PATH = Path(__file__).parents[2] / "docs/images/smile.png"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        index_chain().assign(ticker="XMP").to_csv(file := Path(folder, "chain.csv"), index=False)
        main(["book", str(file), "--spot=5000", "--rate=4%", "--out", f"{file}.out", "--plot", str(PATH)])
