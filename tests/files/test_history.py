import pytest

from sigsym.errors import SigsymError
from sigsym.files.history import read_history


def test_reads_the_adjusted_close_oldest_first(tmp_path):
    file = tmp_path / "prices.csv"
    file.write_bytes(
        b"\xef\xbb\xbfDate,Close,Adj Close\r\n2024-01-03,4,2\r\n2024-01-02,3,1.5\r\n\r\n"
    )
    history = read_history(file)
    assert history.tolist() == [1.5, 2]
    assert history.index.strftime("%Y-%m-%d").tolist() == ["2024-01-02", "2024-01-03"]
    assert read_history(file, column="close").tolist() == [3, 4]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "Cannot read"),
        (b"", "no prices"),
        (b"date,close\n", "no prices"),
        (b"\xff\xfe", "UTF-8"),
        (b"day,close\n2024-01-02,1", "no 'date' column"),
        (b"date,ABC\n2024-01-02,1", "--column"),
        (b"date,close,Close\n2024-01-02,1,2", "more than one"),
        (b"date,close\n01/02/2024,1", "line 2.*not a date"),
        (b"date,close\n2024-01-02,1,5", "3 cells"),
        (b"date,close\n2024-01-02,1\n2024-01-02,2", "line 3 repeats"),
        *((b"date,close\n2024-01-02," + bad, "positive") for bad in (b"", b"0", b"nan", b"inf")),
    ],
)
def test_refuses_all_else(tmp_path, content, cause):
    file = tmp_path / "prices.csv"
    if content is not None:
        file.write_bytes(content)
    with pytest.raises(SigsymError, match=cause):
        read_history(file)
