from tests.formats.database.fixtures import odd, sample

__all__ = ["odd", "sample"]
