namespace Gateway.Store.Redis;

/// <summary>What the change feed last saw of the other nodes.</summary>
internal sealed class RedisPeers
{
    private volatile bool _includeFormat2 = true;

    /// <summary>A node of version 1.1 may be serving. It is true until the feed has been read.</summary>
    public bool IncludeFormat2 { get => _includeFormat2; set => _includeFormat2 = value; }
}
