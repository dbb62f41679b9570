using System.Text.Json.Serialization;
using Gateway.Keys.Owners;
using Gateway.Metering;
using Gateway.Time;

namespace Gateway.Billing.Storage;

/// <summary>All that a proxied request needs of the ledger.</summary>
internal interface IQuotaLedger
{
    /// <summary>States a reservation whole, and adds to it under all of the bounds at once.</summary>
    ValueTask<QuotaReply> ReserveAsync(QuotaRequest request);

    /// <summary>Whether a node that cannot reserve for this account may still count its quota alone.</summary>
    bool IsWithinGrace(Account account);
}

/// <summary>
/// What each account has used, day by day. A period is the sum of its days, so nothing is ever reset, and a change of plan
/// or billing day loses nothing. Units that a node may still spend, or has billed and not yet written, are reserved: they
/// count against a quota, and are on no bill.
/// </summary>
internal interface ILedger : IQuotaLedger
{
    /// <summary>For what accounts have used, and for receipts: two billing months, and a margin.</summary>
    const int DaysKept = 70;

    /// <summary>A reservation is at most what is free divided by this, and so shrinks to nothing as a quota fills.</summary>
    const int FreeShares = 8;

    /// <summary>Of a row. Lua's numbers are exact well beyond any sum of these.</summary>
    const long MaxFigure = 10_000_000_000_000;

    /// <summary>For this long a charge that is sent again is known by its id.</summary>
    static readonly TimeSpan ChargeReceiptLife = TimeSpan.FromDays(1);

    /// <summary>How long a node keeps a batch that the ledger has taken. Zero where it cannot lose one.</summary>
    TimeSpan KeepsSentFor { get; }

    /// <summary>Adds this node's batch whole, unless it is in already or an earlier one is missing.</summary>
    Task<Receipt> AddAsync(Batch<Bills> batch);

    /// <summary>The number of the last batch from this node in a shard, or zero.</summary>
    /// <param name="durably">Answer only once a replica has it too, where there is one.</param>
    Task<long> LastBatchAsync(int shard, bool durably);

    /// <summary>Adds the rows of one shard of a node that has stopped, except those that are in already.</summary>
    /// <returns>The rows that were added, by their place in the list.</returns>
    Task<IReadOnlyList<int>> RecoverAsync(string node, IReadOnlyList<NumberedEntry> rows, TimeSpan retention);

    /// <summary>Raises the figures of one shard to these, and lowers none.</summary>
    /// <returns>How many entries raised any.</returns>
    Task<int> RestoreAsync(IReadOnlyList<LedgerEntry> entries, TimeSpan retention);

    /// <summary>Adds recorded usage or a refund durably, unless its id is known.</summary>
    Task<ChargeReceipt> ChargeAsync(Charge charge, TimeSpan retention);

    Task<Standing> StandingAsync(Account account, DayRange days);

    /// <returns>For each in turn, the units that it used in those days.</returns>
    Task<long[]> SumUsedAsync(IReadOnlyList<AccountDays> periods);

    /// <summary>The days on which it used any units.</summary>
    Task<IReadOnlyDictionary<DateOnly, long>> ReadUsedAsync(Account account, DayRange days);

    /// <summary>By day and then by route.</summary>
    Task<IReadOnlyList<LedgerRow>> ReadAsync(string owner, DayRange days);

    /// <summary>All that have rows in these days and perhaps others, in the order of their UTF-8 bytes.</summary>
    Task<IReadOnlyList<string>> ListOwnersAsync(DayRange days, string after, int count);
}

internal readonly record struct AccountDays(Account Account, DayRange Days);

/// <summary>One account's use of one route on one day. An account with no owner has a count of units, and no rows.</summary>
internal readonly record struct LedgerEntry(Account Account, DateOnly Day, string Route, long Requests, long Units)
{
    /// <summary>The <see cref="Statement.Id"/> of the reservation that the units came from, or zero.</summary>
    public long Reservation { get; init; }

    /// <summary>That reservation's <see cref="Statement.Written"/> once this entry is in.</summary>
    public long Written { get; init; }

    /// <summary>Null leaves all of its units to the quota.</summary>
    public CreditClaim? Claim { get; init; }

    /// <summary>Only from a backup. Otherwise the ledger works out how many of the units credits pay for.</summary>
    public long CreditUnits { get; init; }

    /// <summary>Only from a backup: a row that the ledger has is to stay as it is.</summary>
    public bool IsOnlyIfNew { get; init; }
}

/// <summary>The content of a batch.</summary>
/// <param name="UnitsBefore">In all the earlier batches of its outbox, by which the ledger can tell how many it has lost.</param>
internal sealed record Bills(LedgerEntry[] Entries, long UnitsBefore, TimeSpan Retention)
{
    public const int MaxEntries = 250;

    public long Units { get; } = Entries.Sum(entry => entry.Units);
}

/// <param name="LastBatch">From this outbox. It is below the batch's own number if an earlier one is missing.</param>
/// <param name="UnitsLost">Of earlier batches, which the ledger lacks and the node no longer has.</param>
internal readonly record struct Receipt(long LastBatch, long UnitsLost = 0);

/// <summary>An entry with its batch's number and its own place in that batch.</summary>
internal readonly record struct NumberedEntry(long Batch, int Row, LedgerEntry Entry);

public sealed record LedgerRow(
    [property: JsonRequired] DateOnly Date,
    [property: JsonRequired] string Owner,
    [property: JsonRequired] string Route,
    [property: JsonRequired] long Requests,
    [property: JsonRequired] long Units)
{
    /// <summary>Those of the units that credits paid for.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public long CreditUnits { get; init; }
}
