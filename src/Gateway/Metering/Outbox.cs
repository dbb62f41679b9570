namespace Gateway.Metering;

/// <summary>What one call adds to the store. The store keeps the last number from each outbox, and so adds no batch twice.</summary>
/// <param name="Number">From 1, with no gaps.</param>
internal sealed record Batch<TContent>(int Shard, long Number, TContent Content)
{
    /// <summary>The node has no earlier batch left, so the store is not to wait for one.</summary>
    public bool IsOldestKept { get; init; }
}

/// <summary>One shard's batches in order: those that the store has and that are still kept, and then those that wait.</summary>
internal sealed class Outbox<TContent>(int shard, TimeProvider time)
{
    private const long NotFlushing = long.MinValue;
    private static readonly TimeSpan LongestFlush = TimeSpan.FromSeconds(3);

    private readonly Lock _lock = new();
    private readonly List<Entry> _entries = [];
    private int _sent;
    private long _lastNumber;
    private long _heardAt;
    private long _flushBegan = NotFlushing;
    private volatile bool _lastFlushFailed;

    public int Shard => shard;

    /// <summary>The last flush failed, or the one under way is stuck, as on a disk that hangs.</summary>
    public bool IsHeldUp
    {
        get
        {
            var began = Volatile.Read(ref _flushBegan);
            return _lastFlushFailed || (began != NotFlushing && time.GetElapsedTime(began) > LongestFlush);
        }
    }

    public bool KeepsSent => _sent > 0;

    /// <summary>Since the store last said which batches it has.</summary>
    public TimeSpan Silence => time.GetElapsedTime(_heardAt);

    public void BeginFlush() => Volatile.Write(ref _flushBegan, time.GetTimestamp());

    public void EndFlush(bool succeeded)
    {
        _lastFlushFailed = !succeeded;
        Volatile.Write(ref _flushBegan, NotFlushing);
    }

    public void Add(TContent content)
    {
        lock (_lock)
        {
            _lastNumber++;
            _entries.Add(new Entry(new Batch<TContent>(shard, _lastNumber, content)));
        }
    }

    /// <summary>Null when none waits.</summary>
    public Batch<TContent>? Next()
    {
        lock (_lock)
        {
            return _sent < _entries.Count ? _entries[_sent].Batch with { IsOldestKept = _sent == 0 } : null;
        }
    }

    /// <summary>Takes the store's word. After a failover that puts batches which were sent back among those that wait.</summary>
    /// <param name="keepFor">How long the store must have had a batch before it is forgotten here.</param>
    public void NoteStored(long lastNumber, TimeSpan keepFor)
    {
        lock (_lock)
        {
            _heardAt = time.GetTimestamp();
            while (_sent > 0 && _entries[_sent - 1].Batch.Number > lastNumber)
            {
                _sent--;
            }

            while (_sent < _entries.Count && _entries[_sent].Batch.Number <= lastNumber)
            {
                _entries[_sent].SentAt = _heardAt;
                _sent++;
            }

            while (_sent > 0 && time.GetElapsedTime(_entries[0].SentAt) >= keepFor)
            {
                _entries.RemoveAt(0);
                _sent--;
            }
        }
    }

    public Batch<TContent>[] Waiting()
    {
        lock (_lock)
        {
            return [.. _entries.Skip(_sent).Select(entry => entry.Batch)];
        }
    }

    /// <summary>Those that the store took within this span before it last spoke.</summary>
    public Batch<TContent>[] LastSent(TimeSpan span)
    {
        lock (_lock)
        {
            return [.. _entries.Take(_sent).Where(entry => time.GetElapsedTime(entry.SentAt, _heardAt) < span).Select(entry => entry.Batch)];
        }
    }

    private sealed class Entry(Batch<TContent> batch)
    {
        public Batch<TContent> Batch => batch;

        public long SentAt { get; set; }
    }
}
