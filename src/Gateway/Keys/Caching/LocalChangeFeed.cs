using Gateway.Keys.Storage;
using Gateway.Store;

namespace Gateway.Keys.Caching;

/// <summary>
/// The feed of the embedded store. One node serves it and makes every edit, so that node's cache is always true.
/// The only other writer is bootstrap, which only adds a key. Its token may be one that the node has refused before.
/// </summary>
internal sealed class LocalChangeFeed(IKeyStore store, KeyCache cache) : BackgroundService, IChangeFeed
{
    /// <summary>By then a node that serves knows of a key that another process has added.</summary>
    public static readonly TimeSpan HeardWithin = TimeSpan.FromMilliseconds(500);

    private readonly Lock _lock = new();
    private volatile KeyRevision? _revision;

    public KeyRevision? Revision => _revision;

    public bool IsTrusted => true;

    public async Task CatchUpAsync()
    {
        if (await ReadAsync() is { } revision)
        {
            _revision = revision;
        }
    }

    public void NoteAttempt(KeyCommit commit)
    {
        lock (_lock)
        {
            _revision = commit.To;
        }

        cache.Forget(commit.Change);
    }

    public Task WaitForNodesAsync(long revision) => Task.CompletedTask;

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(HeardWithin / 2);
        var imported = 0L;
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            if (await ReadAsync() is not { } stored)
            {
                continue;
            }

            // A commit of this node's that lost to bootstrap's has left a revision without that key.
            var isBehind = stored.Imported > _revision?.Imported;
            if (isBehind || stored.Imported != imported)
            {
                imported = stored.Imported;
                NoteAdded(stored);
            }
        }
    }

    private void NoteAdded(KeyRevision stored)
    {
        lock (_lock)
        {
            // This node may have committed since the read.
            if (_revision is null || _revision.Number <= stored.Number)
            {
                _revision = stored;
            }
        }

        cache.Keys.Forget([], recordsWereAdded: true);
    }

    private async Task<KeyRevision?> ReadAsync()
    {
        try
        {
            return await store.ReadRevisionAsync();
        }
        catch (StoreUnavailableException)
        {
            // Not knowing the revision only costs lookups that could have been spared.
            return null;
        }
    }
}
