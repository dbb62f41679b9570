using Microsoft.Data.Sqlite;
using static SQLitePCL.raw;

namespace Gateway.Store.Sqlite;

/// <summary>What a failure of a database file means.</summary>
internal static class SqliteFaults
{
    public static bool IsFileFault(Exception error) =>
        error is SqliteException or InvalidDataException or IOException or UnauthorizedAccessException;

    /// <summary>The file's content is wrong, and trying again will not help.</summary>
    public static bool IsDamage(Exception error) =>
        error is InvalidDataException or SqliteException { SqliteErrorCode: SQLITE_CORRUPT or SQLITE_NOTADB };

    public static bool IsLocked(Exception error) => error is SqliteException { SqliteErrorCode: SQLITE_BUSY or SQLITE_LOCKED };

    /// <summary>Completes a sentence. SQLite's messages hold no bound value, so they are safe to show.</summary>
    public static string Explain(Exception error) => error switch
    {
        SqliteException { SqliteErrorCode: SQLITE_FULL } => "the disk is full",
        SqliteException { SqliteExtendedErrorCode: SQLITE_IOERR_SHMSIZE } => "the disk is full",
        SqliteException { SqliteErrorCode: SQLITE_IOERR } => "the disk failed, or a disk quota is used up",
        _ when IsLocked(error) => "another process keeps it locked",
        SqliteException { SqliteErrorCode: SQLITE_READONLY } => "it or its folder is read-only, or it was moved",
        SqliteException { SqliteErrorCode: SQLITE_CANTOPEN } => "it or its journal cannot be opened; check the folder's rights and free space",
        SqliteException { SqliteErrorCode: SQLITE_CORRUPT } => "its pages do not fit together",
        SqliteException { SqliteErrorCode: SQLITE_NOTADB } => "it is not a SQLite database",
        _ => error.Message.TrimEnd('.'),
    };
}
