namespace Gateway.Store;

/// <summary>
/// Garnet blocks pool threads while it waits for the disk, and so does the Redis client while it asks Sentinel for the
/// primary. The pool grows too slowly to make up for that, and requests would wait behind them.
/// </summary>
internal static class BlockingWork
{
    public static void MakeRoom()
    {
        ThreadPool.GetMinThreads(out var workers, out var completions);
        ThreadPool.SetMinThreads(Math.Max(workers, Environment.ProcessorCount + 8), completions);
    }
}
