using Gateway.Outcomes;

namespace Gateway.Store;

/// <summary>The causes that some caller acts on.</summary>
internal enum StoreFault
{
    Other,

    /// <summary>Redis is at its maxmemory.</summary>
    Full,

    /// <summary>The call did nothing, since its keys lie in several slots.</summary>
    MixedSlots,
}

/// <summary>A store call failed. Unless the message says otherwise, a write that ends this way may still have happened.</summary>
internal sealed class StoreUnavailableException(string message, Exception? inner = null) : ExpectedFailureException(message, inner)
{
    /// <summary>The store is up and rejected the call itself. That is no outage, so nothing may fall back on local state.</summary>
    public bool Rejected { get; init; }

    /// <summary>The call did nothing, and will work once a Cluster has finished moving its slot.</summary>
    public bool SlotIsMoving { get; init; }

    public StoreFault Fault { get; init; }
}
