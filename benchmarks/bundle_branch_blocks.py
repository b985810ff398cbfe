"""What the built-in `diagnosis` says of bundle branch blocks in the first 1,000 Chapman records.

`ecgfuse evaluate --model diagnosis --dataset chapman --limit 1000` scores all conduction disorders.
"""

from pathlib import Path

from ecgfuse import Recording, load_model
from ecgfuse.datasets import DatasetOptions, select_records


def main() -> None:
    model = load_model("diagnosis")
    options = DatasetOptions(name="chapman", task="findings", limit=1000, min_patients=1)
    records = select_records(options, Path()).labelled()[0]
    for block in ("LBBB", "RBBB"):
        sources = [each.open() for each in records if block in each.label.present]
        recordings = (Recording(s.read(s.leads), s.rate_hz, s.leads) for s in sources)
        found = sum("CD" in model.predict(recording).labels for recording in recordings)
        print(f"{block}: {found} of {len(sources)} are called CD")


if __name__ == "__main__":
    main()
