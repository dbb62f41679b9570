using System.Text.Json;
using Gateway.Billing;
using Gateway.Keys;

namespace Gateway.Management;

/// <summary>The calls that move bills into and out of the ledger. All are for operators.</summary>
internal sealed class LedgerCalls(BillingTransfer transfer)
{
    public const string RestorePath = "/api/usage/restore";
    public const string RecoverPath = "/api/usage/recover";

    private const string Json = "application/json";
    private const int FlushAbove = 32 << 10;

    public void Map(IEndpointRouteBuilder routes)
    {
        var api = routes.MapGroup("").WithTags("Owners");
        api.MapGet("/api/usage/backup", (Delegate)BackUp)
            .Returns<UsageBackup>("backUpUsage", "Streams every bill, and what keys with no owner have used of their quotas. Operators only.");
        api.MapPost(RestorePath, (Delegate)RestoreAsync).Accepts<UsageBackup>(Json)
            .Returns<RestoreReport>("restoreUsage", "Raises up to 1,000 figures to those of a backup, and lowers none. Operators only.");
        api.MapPost(RecoverPath, (Delegate)RecoverAsync).Accepts<RecoverRequest>(Json)
            .Returns<RecoverReport>("recoverUsage", "Adds bills that a node wrote to its log as it stopped, each once. Operators only.");
    }

    private static async Task WriteListAsync<T>(Utf8JsonWriter json, string name, IAsyncEnumerable<T> items, CancellationToken aborted)
    {
        json.WriteStartArray(name);
        await foreach (var item in items.WithCancellation(aborted))
        {
            json.WriteRawValue(JsonSerializer.SerializeToUtf8Bytes(item, ApiJson.Default.Options), skipInputValidation: true);
            if (json.BytesPending > FlushAbove)
            {
                await json.FlushAsync(aborted);
            }
        }

        json.WriteEndArray();
    }

    private IResult BackUp(HttpContext context) => context.Caller().Forbids(Act.Operate)?.Reply() ?? new BackupReply(transfer);

    private async Task<IResult> RestoreAsync(HttpContext context)
    {
        var body = context.Caller().Forbids(Act.Operate) ?? await ApiBody.ReadAsync<UsageBackup>(context);
        return (await body.ThenAsync(transfer.RestoreAsync)).Reply();
    }

    private async Task<IResult> RecoverAsync(HttpContext context)
    {
        var body = context.Caller().Forbids(Act.Operate) ?? await ApiBody.ReadAsync<RecoverRequest>(context);
        return (await body.ThenAsync(request => transfer.RecoverAsync(request.Rows ?? []))).Reply();
    }

    private sealed class BackupReply(BillingTransfer transfer) : StreamedReply
    {
        protected override async Task WriteAsync(HttpResponse response, CancellationToken aborted)
        {
            response.ContentType = Json;

            // Not disposed, since that would send what it holds after a failure too.
            var json = new Utf8JsonWriter(response.Body);
            json.WriteStartObject();
            await WriteListAsync(json, "bills", transfer.AllBillsAsync(), aborted);
            await WriteListAsync(json, "keys", transfer.AllKeyUseAsync(), aborted);
            json.WriteEndObject();
            await json.FlushAsync(aborted);
        }
    }
}
