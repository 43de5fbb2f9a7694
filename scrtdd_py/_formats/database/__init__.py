"""SeisComP's database, on SQLite, MySQL or MariaDB, and PostgreSQL."""

from typing import TYPE_CHECKING

from scrtdd_py._formats.database.address import is_database_url

__all__ = ["Database", "is_database_url"]

if TYPE_CHECKING:
    from scrtdd_py._formats.database.reader import Database
else:

    def __getattr__(name: str) -> object:
        # SQLAlchemy is slow to import, and most runs only ask whether a text is a URL.
        if name != "Database":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from scrtdd_py._formats.database.reader import Database

        return Database
