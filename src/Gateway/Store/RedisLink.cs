using StackExchange.Redis;

namespace Gateway.Store;

/// <summary>One multiplexer, opened when first wanted and again after any failure to open it.</summary>
internal sealed class RedisLink(ConfigurationOptions options) : IDisposable
{
    private readonly Lock _lock = new();
    private Task<ConnectionMultiplexer>? _connecting;
    private volatile IDatabase? _database;

    /// <summary>Null until connected.</summary>
    public IDatabase? Database => _database;

    public async Task<IDatabase> OpenAsync()
    {
        Task<ConnectionMultiplexer> connecting;
        lock (_lock)
        {
            if (_connecting is null or { IsFaulted: true })
            {
                // Sentinel discovery blocks its caller.
                _connecting = Task.Run(() => ConnectionMultiplexer.ConnectAsync(options.Clone()));
            }

            connecting = _connecting;
        }

        var database = (await connecting).GetDatabase();
        lock (_lock)
        {
            return _connecting == connecting ? _database ??= database : database;
        }
    }

    /// <summary>Starts afresh, which finds a primary that has moved and drops what is queued for a frozen one.</summary>
    public void Reset()
    {
        lock (_lock)
        {
            if (_connecting is { IsCompleted: true })
            {
                Dispose();
            }
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            _connecting?.ContinueWith(opened => opened.Result.Dispose(), CancellationToken.None, TaskContinuationOptions.OnlyOnRanToCompletion, TaskScheduler.Default);
            _connecting = null;
            _database = null;
        }
    }
}
