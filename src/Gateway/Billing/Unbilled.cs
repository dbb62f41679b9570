using System.Diagnostics.Metrics;
using Gateway.Billing.Storage;
using Gateway.Metering;
using Gateway.Store;

namespace Gateway.Billing;

/// <summary>Says what became of units that were served and are not in the ledger.</summary>
internal sealed partial class Unbilled
{
    private readonly LogThrottle _overflows = new(TimeSpan.FromMinutes(1));
    private readonly LogThrottle _rejections = new(TimeSpan.FromMinutes(1));
    private readonly LogThrottle _resendings = new(TimeSpan.FromSeconds(5));
    private readonly NodeId _node;
    private readonly TextWriter _lines;
    private readonly ILogger _log;
    private readonly Counter<long> _dropped;

    /// <param name="lines">Standard error itself. The logger drops what it cannot keep up with, and settings can silence it.</param>
    public Unbilled(NodeId node, TextWriter lines, Meter meter, ILogger<Unbilled> log)
    {
        _node = node;
        _lines = lines;
        _log = log;
        _dropped = meter.CreateCounter<long>("gateway.billing.dropped", description: "Units that were served and will never be billed.");
        _dropped.Add(0);
    }

    public void ReportOverflow(long units)
    {
        _dropped.Add(units);
        if (_overflows.IsDue())
        {
            LogOverflow(_log, BillRecorder.MaxSubjects);
        }
    }

    public void ReportLost(long units)
    {
        _dropped.Add(units);
        LogLost(_log, units);
    }

    public void ReportRejected(StoreUnavailableException rejection)
    {
        if (_rejections.IsDue())
        {
            LogRejected(_log, rejection.Message);
        }
    }

    public void ReportSendingAgain()
    {
        if (_resendings.IsDue())
        {
            LogSendingAgain(_log);
        }
    }

    /// <param name="unconfirmed">The store took them, and a failover could still lose them.</param>
    public void ReportAtStop(IReadOnlyList<Batch<Bills>> unconfirmed, IReadOnlyList<Batch<Bills>> unwritten)
    {
        if (unconfirmed.Count > 0)
        {
            LogUnconfirmed(_log, unconfirmed.Sum(batch => batch.Content.Units));
        }

        if (unwritten.Count > 0)
        {
            LogUnwritten(_log, unwritten.Sum(batch => batch.Content.Units));
        }

        foreach (var row in unconfirmed.Concat(unwritten).SelectMany(batch => UnbilledRow.AllOf(_node, batch)))
        {
            _lines.WriteLine(UnbilledLine.Write(row));
        }
    }

    [LoggerMessage(LogLevel.Error, "Bills for over {Most} accounts, days and routes wait for the store. Requests for others are served and not billed; "
        + "gateway_billing_dropped_total has their units.")]
    private static partial void LogOverflow(ILogger log, int most);

    [LoggerMessage(LogLevel.Error, "The store has lost {Units} billed units that this node no longer keeps, as when it is restored from a backup. They stay unbilled.")]
    private static partial void LogLost(ILogger log, long units);

    [LoggerMessage(LogLevel.Error, "Bills wait in memory, and are tried again until the store takes them. {Reason}")]
    private static partial void LogRejected(ILogger log, string reason);

    [LoggerMessage(LogLevel.Warning, "The store lacks bills that it had taken, as after a failover. This node is sending them again.")]
    private static partial void LogSendingAgain(ILogger log);

    [LoggerMessage(LogLevel.Warning, "This node stops before the store could confirm that {Units} billed units which it took are safe from a failover. "
        + "Their rows are on standard error, and `gateway usage recover FILE` adds any that it lost.")]
    private static partial void LogUnconfirmed(ILogger log, long units);

    [LoggerMessage(LogLevel.Error, "This node stops with {Units} billed units unwritten. Their rows are on standard error, as JSON lines. "
        + "Once the store takes writes, add them with `gateway usage recover FILE`.")]
    private static partial void LogUnwritten(ILogger log, long units);
}
