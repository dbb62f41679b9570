using Gateway.Tokens;

namespace Gateway.Metering;

/// <summary>What the store knows this process by: in its reservations, its receipts and the change feed. It is new at each start.</summary>
internal sealed record NodeId(string Text)
{
    public static NodeId New() => new(Token.NewId());

    /// <summary>Where Redis notes the last batch that it has from one outbox of this node.</summary>
    public string ReceiptName(string kind, int shard) => $"receipt:{Text}:{kind}:{shard}";
}
