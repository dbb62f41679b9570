using Gateway.Outcomes;
using Microsoft.Data.Sqlite;

namespace Gateway.Store.Sqlite;

/// <summary>SQLite is the gateway's one native library.</summary>
internal static class SqliteLibrary
{
    /// <exception cref="ExpectedFailureException">This system cannot load it.</exception>
    public static void Require()
    {
        try
        {
            using var connection = new SqliteConnection();
            _ = connection.ServerVersion;
        }
        catch (Exception error) when (error.GetBaseException() is DllNotFoundException or BadImageFormatException or EntryPointNotFoundException)
        {
            throw new ExpectedFailureException(
                "The embedded store cannot load SQLite's library on this system. On Linux it needs glibc 2.34 or later, which RHEL 8 and Ubuntu 20.04 lack. "
                + "Use the image or a newer system, or set ConnectionStrings:Redis.",
                error);
        }
    }
}
