using System.ComponentModel;
using Gateway.Billing.Storage;
using Gateway.Metering;

namespace Gateway.Billing;

/// <summary>A bill that a node stopped without, as its log has it. Its JSON is part of the store format.</summary>
internal sealed record UnbilledRow
{
    [Description("With batch and row, it names this bill, so that it is added once.")]
    public required string Node { get; init; }

    public required long Batch { get; init; }

    public required int Row { get; init; }

    public required DateOnly Date { get; init; }

    public string? Owner { get; init; }

    [Description("Where there is no owner: the first key of the line of rotations that is counted.")]
    public string? KeyId { get; init; }

    public required string Route { get; init; }

    public required long Requests { get; init; }

    public required long Units { get; init; }

    public static IEnumerable<UnbilledRow> AllOf(NodeId node, Batch<Bills> batch) => batch.Content.Entries.Select((entry, row) => new UnbilledRow
    {
        Node = node.Text,
        Batch = batch.Number,
        Row = row,
        Date = entry.Day,
        Owner = entry.Account.Owner,
        KeyId = entry.Account.KeyId,
        Route = entry.Route,
        Requests = entry.Requests,
        Units = entry.Units,
    });
}
