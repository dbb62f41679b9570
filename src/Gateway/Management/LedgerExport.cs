using System.Globalization;
using System.Text;
using System.Text.Json;
using Gateway.Billing.Storage;

namespace Gateway.Management;

/// <summary>Streams the ledger's rows as CSV or JSON.</summary>
internal sealed class LedgerExport(IAsyncEnumerable<LedgerRow> rows, bool asJson) : StreamedReply
{
    public const string CsvType = "text/csv";

    private const string Headings = "date,owner,route,requests,units\r\n";
    private const int FlushAbove = 32 << 10;

    // A spreadsheet runs a cell that starts with one of these. Some split at a semicolon, so a cell may start after one too.
    private static string Cell(string text)
    {
        static string Inert(string part) => part.TrimStart(' ', '"') is ['=' or '+' or '-' or '@' or '\t' or '\r', ..] ? $"'{part}" : part;

        var inert = string.Join(';', text.Split(';').Select(Inert));
        return inert.AsSpan().ContainsAny(",;\"\r\n") ? $"\"{inert.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : inert;
    }

    protected override async Task WriteAsync(HttpResponse response, CancellationToken aborted)
    {
        var text = new StringBuilder(asJson ? "{\"items\":[" : Headings);
        var separator = "";
        await foreach (var row in rows.WithCancellation(aborted))
        {
            if (asJson)
            {
                text.Append(separator).Append(JsonSerializer.Serialize(row, ApiJson.Default.LedgerRow));
                separator = ",\n";
            }
            else
            {
                text.Append(CultureInfo.InvariantCulture, $"{row.Date:O},{Cell(row.Owner)},{Cell(row.Route)},{row.Requests},{row.Units}\r\n");
            }

            if (text.Length > FlushAbove)
            {
                await FlushAsync(response, text, aborted);
            }
        }

        await FlushAsync(response, text.Append(asJson ? "],\"next_cursor\":null}\n" : ""), aborted);
    }

    private async Task FlushAsync(HttpResponse response, StringBuilder text, CancellationToken aborted)
    {
        if (!response.HasStarted)
        {
            response.ContentType = asJson ? "application/json" : $"{CsvType}; charset=utf-8";
            response.Headers.ContentDisposition = $"attachment; filename=usage.{(asJson ? "json" : "csv")}";
        }

        await response.WriteAsync(text.ToString(), aborted);
        text.Clear();
    }
}
