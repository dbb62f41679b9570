namespace Gateway.Store.Sqlite;

/// <summary>A store inside the process cannot be out of reach, so there is no outage and no grace. A call that fails, fails alone.</summary>
internal sealed class SqliteHealth : IStoreHealth
{
    public SqliteHealth(StoreMetrics metrics) => metrics.Observe(isOut: () => false, isFull: () => false);

    public bool IsDown => false;

    public bool WithinGrace => false;

    public bool CanServe => true;
}
