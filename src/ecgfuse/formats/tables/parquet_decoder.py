"""A script that turns the Parquet on its input into an Arrow stream on its output.

arro3 may abort its process on a damaged file, and prints parts of the file when it does. So it
decodes in a process of its own, which imports little and starts quickly. The one argument is the
limit on the unpacked size, in bytes.
"""

import sys
from contextlib import suppress

TOO_LARGE = 3
"""The exit status for a file that unpacks to more than the limit."""


def main(limit: int) -> None:
    from arro3.core import Table
    from arro3.io import read_parquet, write_ipc_stream

    data = sys.stdin.buffer.read()
    if sys.platform == "linux":
        import resource

        # A single batch could exceed the limit before it is counted below.
        most = len(data) + 2 * limit + 2**28
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    reader = read_parquet(data, batch_size=4096)
    schema, batches, size = reader.schema, [], 0
    for batch in reader:
        batches.append(batch)
        # Every number becomes eight bytes later on.
        size += max(batch.nbytes, 8 * batch.num_rows * batch.num_columns)
        if size > limit:
            sys.exit(TOO_LARGE)
    write_ipc_stream(
        Table.from_batches(batches, schema=schema), sys.stdout.buffer, compression=None
    )


if __name__ == "__main__":
    main(int(sys.argv[1]))
