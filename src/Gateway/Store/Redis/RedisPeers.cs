namespace Gateway.Store.Redis;

/// <summary>What the change feed last saw of the other nodes.</summary>
internal sealed class RedisPeers(TimeProvider time)
{
    // After an outage every node looks silent, until it has connected again.
    private static readonly TimeSpan Interruption = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan OthersReturnWithin = TimeSpan.FromSeconds(10);

    private volatile bool _includeFormat2 = true;
    private long? _lastLook;
    private long _lookingSince;

    /// <summary>A node of version 1.1 may be serving. It is true until the feed has been followed for a while.</summary>
    public bool IncludeFormat2 => _includeFormat2;

    /// <summary>For one caller at a time.</summary>
    public void NoteLook(bool sawFormat2)
    {
        var now = time.GetTimestamp();
        if (_lastLook is not { } last || time.GetElapsedTime(last, now) > Interruption)
        {
            _lookingSince = now;
        }

        _lastLook = now;
        _includeFormat2 = sawFormat2 || time.GetElapsedTime(_lookingSince, now) < OthersReturnWithin;
    }
}
