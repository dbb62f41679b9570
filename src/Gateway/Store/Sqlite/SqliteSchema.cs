using Gateway.Outcomes;

namespace Gateway.Store.Sqlite;

/// <summary>The tables of one database file, and how to tell that a file holds them whole.</summary>
/// <param name="ApplicationId">Marks the file's header, so that no other database passes for this one.</param>
/// <param name="FirstVersion">The format that brought the file.</param>
/// <param name="Scripts">Each capability's own tables, as they are today.</param>
internal sealed record SqliteSchema(string FileName, int ApplicationId, int FirstVersion, string[] Scripts)
{
    /// <summary>The store's format, kept as each file's user_version. A new one needs a step for each file, such as keys-3.sql.</summary>
    public const int Version = 3;

    /// <summary>A file up to this size is checked in a fraction of a second, and so before it is used.</summary>
    public const long SmallFileBytes = 16 << 20;

    public static readonly SqliteSchema Keys = new("keys.db", 0x47574B59, FirstVersion: 2, ["keys.sql", "owners.sql", "audit.sql"]);

    public static readonly SqliteSchema Activity = new(
        "activity.db",
        0x47574143,
        FirstVersion: 2,
        ["limits.sql", "usage.sql", "traffic.sql", "alerts.sql", "detectors.sql", "sessions.sql", "tickets.sql", "rollout.sql"]);

    public static readonly SqliteSchema Billing = new("billing.db", 0x47574249, FirstVersion: 3, ["billing.sql", "credits.sql", "feed.sql"]);

    public string PathIn(string folder) => Path.Combine(folder, FileName);

    /// <summary>Makes an empty file with no journal and no syncing. It is not to be trusted until it is closed and synced.</summary>
    public static SqliteSession CreateScratch(string path)
    {
        PrivateFiles.Create(path).Dispose();
        var session = new SqliteSession(path);
        session.Run("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF");
        return session;
    }

    /// <summary>As <see cref="CreateScratch"/>, with the tables.</summary>
    public SqliteSession Create(string path)
    {
        var session = CreateScratch(path);
        try
        {
            session.Run(string.Join('\n', Scripts.Select(EmbeddedText.Read)));
            session.Run($"PRAGMA application_id = {ApplicationId}; PRAGMA user_version = {Version}");
            return session;
        }
        catch
        {
            session.Dispose();
            throw;
        }
    }

    /// <summary>Opens a file whose header says that it is this database, in today's format.</summary>
    /// <exception cref="InvalidDataException">It is something else, or cut short.</exception>
    /// <exception cref="ExpectedFailureException">It is of another format, or read-only.</exception>
    public SqliteSession Open(string path, string pragmas = "", int lockPatienceSeconds = SqliteSession.UsualLockPatienceSeconds) =>
        Open(new Opening(path, LeastVersion: Version, pragmas, lockPatienceSeconds));

    /// <summary>The same for a file that may still have to be migrated.</summary>
    public SqliteSession OpenAnyVersion(string path) => Open(new Opening(path, LeastVersion: FirstVersion));

    /// <summary>
    /// Reading a file that has a write-ahead log needs a shared index beside it, for which a full disk has no room. This
    /// way keeps that index in memory, and every other connection out until it is closed.
    /// </summary>
    public SqliteSession OpenAlone(string path, int lockPatienceSeconds) =>
        Open(new Opening(path, LeastVersion: Version, LockPatienceSeconds: lockPatienceSeconds, IsAlone: true));

    public static int VersionOf(SqliteSession session) => (int)(session.Number("PRAGMA user_version") ?? 0);

    /// <summary>Takes a file to today's format. Each step is one transaction, so a process that is killed leaves none half done.</summary>
    public void Migrate(SqliteSession session)
    {
        for (var version = VersionOf(session) + 1; version <= Version; version++)
        {
            var step = EmbeddedText.Read($"{Path.GetFileNameWithoutExtension(FileName)}-{version}.sql");
            session.InTransaction(_ =>
            {
                session.Run($"{step}\nPRAGMA user_version = {version}");
                return true;
            });
        }
    }

    public static bool IsSmall(string path) => new FileInfo(path).Length <= SmallFileBytes;

    /// <summary>Reads every page. Of a small file it also compares each index with its table.</summary>
    /// <exception cref="InvalidDataException">Some page is damaged.</exception>
    public static void CheckPages(SqliteSession session, string path)
    {
        var check = IsSmall(path) ? "PRAGMA integrity_check(1)" : "PRAGMA quick_check(1)";
        if (session.Query(check, row => row.GetString(0)) is not ["ok"])
        {
            throw new InvalidDataException("it fails SQLite's integrity check");
        }
    }

    private SqliteSession Open(Opening opening)
    {
        if (!File.Exists(opening.Path))
        {
            throw new InvalidDataException("it is missing");
        }

        var session = new SqliteSession(opening.Path, opening.LockPatienceSeconds);
        try
        {
            if (opening.IsAlone)
            {
                session.Run("PRAGMA locking_mode = EXCLUSIVE");
            }

            CheckHeader(session, opening.Path, opening.LeastVersion);

            // On macOS a plain sync leaves the data in the drive's cache.
            session.Run($"PRAGMA fullfsync = ON; PRAGMA cell_size_check = ON; PRAGMA temp_store = MEMORY; {opening.Pragmas}");
            return session;
        }
        catch
        {
            session.Dispose();
            throw;
        }
    }

    private void CheckHeader(SqliteSession session, string path, int leastVersion)
    {
        if (session.IsReadOnly)
        {
            throw new ExpectedFailureException($"{path} is read-only. Give it to the user that runs the gateway, with the right to write it.");
        }

        if (session.Number("PRAGMA application_id") != ApplicationId)
        {
            throw new InvalidDataException($"it is empty, or is not a gateway's {FileName}");
        }

        var version = VersionOf(session);
        if (version > Version)
        {
            throw new ExpectedFailureException(
                $"{path} has format version {version}, which is newer than this gateway's ({Version}). Upgrade the gateway.");
        }

        if (version < FirstVersion)
        {
            throw new InvalidDataException("its format version is wrong");
        }

        if (version < leastVersion)
        {
            throw new ExpectedFailureException($"{path} has format version {version}, and has not been migrated. Stop the gateway, and start it again.");
        }

        if (new FileInfo(path).Length % session.Number("PRAGMA page_size") != 0)
        {
            throw new InvalidDataException("it is cut short");
        }
    }

    private readonly record struct Opening(
        string Path, int LeastVersion, string Pragmas = "", int LockPatienceSeconds = SqliteSession.UsualLockPatienceSeconds, bool IsAlone = false);
}
