using Gateway.Outcomes;

namespace Gateway.Users;

/// <summary>Keeps one provider's signing keys fresh, and the last good ones through its outages.</summary>
internal sealed partial class KeySource(string authority, string caFile, TimeProvider time, ILogger log)
{
    private const int MostEarlyFetchesSaved = 3;
    private static readonly TimeSpan EarlyFetchEarnedEvery = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan RefreshEvery = TimeSpan.FromMinutes(5);
    private static readonly TimeSpan RetryEvery = TimeSpan.FromSeconds(10);

    private readonly Lock _lock = new();
    private volatile PublishedKeys? _current;
    private volatile bool _isFailing;
    private Task _fetching = Task.CompletedTask;
    private long? _lastFetch;
    private double _earlyFetchesSaved = MostEarlyFetchesSaved;
    private long _savedUpTo = time.GetTimestamp();

    /// <summary>Null until a fetch has worked.</summary>
    public PublishedKeys? Current => _current;

    /// <summary>The last fetch failed.</summary>
    public bool IsFailing => _isFailing;

    public void RefreshIfDue()
    {
        lock (_lock)
        {
            var interval = _isFailing ? RetryEvery : RefreshEvery;
            var isDue = _lastFetch is null || time.GetElapsedTime(_lastFetch.Value) >= interval;
            if (isDue && _fetching.IsCompleted)
            {
                StartFetch();
            }
        }
    }

    /// <summary>For a token that no known key signed. Anyone can send one, so these fetches are rationed.</summary>
    /// <param name="helps">Whether the keys that are known by now settle it.</param>
    public async Task RefreshEarlyAsync(Func<PublishedKeys, bool> helps)
    {
        // One that is under way may have begun before the provider had the new key, and so is not the last word.
        await FetchUnderWay();
        if (_current is not null && helps(_current))
        {
            return;
        }

        lock (_lock)
        {
            if (_fetching.IsCompleted && TrySpendEarlyFetch())
            {
                StartFetch();
            }
        }

        await FetchUnderWay();
    }

    private Task FetchUnderWay()
    {
        lock (_lock)
        {
            return _fetching;
        }
    }

    private bool TrySpendEarlyFetch()
    {
        var now = time.GetTimestamp();
        var earned = time.GetElapsedTime(_savedUpTo, now) / EarlyFetchEarnedEvery;
        _earlyFetchesSaved = Math.Min(_earlyFetchesSaved + earned, MostEarlyFetchesSaved);
        _savedUpTo = now;
        if (_earlyFetchesSaved < 1)
        {
            return false;
        }

        _earlyFetchesSaved--;
        return true;
    }

    private void StartFetch()
    {
        _lastFetch = time.GetTimestamp();
        _fetching = Task.Run(FetchAsync);
    }

    private async Task FetchAsync()
    {
        var wasFailing = _isFailing;
        try
        {
            _current = await PublishedKeys.FetchAsync(authority, caFile);
            _isFailing = false;
            if (wasFailing)
            {
                LogRecovered(log, authority);
            }
        }
        catch (ExpectedFailureException error)
        {
            _isFailing = true;
            if (!wasFailing)
            {
                LogFailing(log, authority, error.Message, _current is null ? "Its users get 503" : "The last good ones stay in use");
            }
        }
    }

    [LoggerMessage(LogLevel.Warning, "Cannot get the signing keys of {Authority}: {Cause}. {Effect} until that works.")]
    private static partial void LogFailing(ILogger log, string authority, string cause, string effect);

    [LoggerMessage(LogLevel.Information, "Got the signing keys of {Authority} again.")]
    private static partial void LogRecovered(ILogger log, string authority);
}
