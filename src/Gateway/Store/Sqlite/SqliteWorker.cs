using System.Collections.Concurrent;
using System.Diagnostics;

namespace Gateway.Store.Sqlite;

/// <summary>
/// A thread with a connection of its own. SQLite's calls block, also the async ones, so none runs on a thread that
/// serves requests. Any failure of the file surfaces as <see cref="StoreUnavailableException"/>.
/// </summary>
internal sealed class SqliteWorker : IDisposable
{
    private const int MaxWaiting = 10_000;
    private static readonly TimeSpan StopsWithin = TimeSpan.FromSeconds(1);

    private readonly BlockingCollection<Action> _waiting = new(MaxWaiting);
    private readonly Func<SqliteSession> _connect;
    private readonly Func<Exception, StoreUnavailableException> _report;
    private readonly StoreMetrics _metrics;
    private readonly Thread _thread;
    private SqliteSession? _session;
    private LockOut? _lockOut;

    /// <param name="connect">Called for the first job, and again after each failure.</param>
    /// <param name="report">Called on the worker's thread, with the connection closed.</param>
    public SqliteWorker(string name, Func<SqliteSession> connect, Func<Exception, StoreUnavailableException> report, StoreMetrics metrics)
    {
        _connect = connect;
        _report = report;
        _metrics = metrics;
        _thread = new Thread(Work) { IsBackground = true, Name = name };
        _thread.Start();
    }

    /// <summary>Asked before and after each job. False closes the connection.</summary>
    public Func<bool> KeepsConnection { get; init; } = () => true;

    public Task<T> RunAsync<T>(Func<SqliteSession, T> job)
    {
        var done = new TaskCompletionSource<T>(TaskCreationOptions.RunContinuationsAsynchronously);
        var started = Stopwatch.GetTimestamp();
        if (!TryEnqueue(() => Run(job, done, started)))
        {
            _metrics.CountError();
            done.SetException(new StoreUnavailableException("The store is not keeping up. Nothing was changed."));
        }

        return done.Task;
    }

    /// <summary>Finishes the jobs that wait and closes the connection. A thread that a lock or a disk holds up is left to end by itself.</summary>
    public void Dispose()
    {
        _waiting.CompleteAdding();
        _thread.Join(StopsWithin);
    }

    private bool TryEnqueue(Action job)
    {
        try
        {
            return _waiting.TryAdd(job);
        }
        catch (InvalidOperationException) when (_waiting.IsAddingCompleted)
        {
            return false;
        }
    }

    private void Work()
    {
        foreach (var job in _waiting.GetConsumingEnumerable())
        {
            DisconnectUnlessKept();
            job();
            DisconnectUnlessKept();
        }

        Disconnect();
    }

    private void Run<T>(Func<SqliteSession, T> job, TaskCompletionSource<T> done, long started)
    {
        // It has waited for the same lock as the job before it, and would otherwise wait as long again.
        if (started < _lockOut?.Timestamp)
        {
            _metrics.CountError();
            done.SetException(_lockOut.Failure);
            return;
        }

        try
        {
            _session ??= _connect();
            var result = job(_session);
            _metrics.CountCall(started);
            done.SetResult(result);
        }
        catch (Exception error) when (SqliteFaults.IsFileFault(error))
        {
            Disconnect();
            _metrics.CountError();
            var failure = _report(error);
            _lockOut = SqliteFaults.IsLocked(error) ? new LockOut(Stopwatch.GetTimestamp(), failure) : null;
            done.SetException(failure);
        }
        catch (Exception error)
        {
            done.SetException(error);
        }
    }

    private void DisconnectUnlessKept()
    {
        if (!KeepsConnection())
        {
            Disconnect();
        }
    }

    private void Disconnect()
    {
        _session?.Dispose();
        _session = null;
    }

    private sealed record LockOut(long Timestamp, StoreUnavailableException Failure);
}
