using System.Diagnostics.Metrics;
using System.Globalization;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Gateway.Keys;
using Gateway.Store;
using Polly;
using Polly.Retry;
using Polly.Timeout;
using StackExchange.Redis;

namespace Gateway.Alerts;

internal sealed record WebhookEvent(string Type, DateTime Timestamp, Alert Data);

/// <summary>
/// Posts alerts, signed by the Standard Webhooks scheme. An alert leaves the outbox in the store only once the receiver
/// has taken it, so delivery is at least once and any node can finish what another began.
/// </summary>
internal sealed partial class Webhook(AlertBook book, StoreClient store, Func<AlertSettings> settings, TimeProvider time, Meter meter, ILogger<Webhook> log)
    : BackgroundService
{
    private const string SecretPrefix = "whsec_";
    private const int AlertsPerRound = 20;

    // Longer than all the attempts of one round. If the node dies, another takes the alert after this.
    private static readonly TimeSpan Claim = TimeSpan.FromSeconds(30);

    private readonly Counter<long> _deliveries = meter.CreateCounter<long>("gateway.webhook.deliveries", description: "Rounds of attempts to deliver an alert, by result.");
    private readonly HttpClient _http = new(new SocketsHttpHandler { AllowAutoRedirect = false, UseCookies = false, PooledConnectionLifetime = TimeSpan.FromMinutes(2) });
    private readonly ResiliencePipeline _retries = new ResiliencePipelineBuilder()
        .AddRetry(new RetryStrategyOptions { MaxRetryAttempts = 2, Delay = TimeSpan.FromMilliseconds(500), BackoffType = DelayBackoffType.Exponential, UseJitter = true })
        .AddTimeout(TimeSpan.FromSeconds(8))
        .Build();

    /// <summary>Null if the text is no such secret.</summary>
    public static byte[]? ParseSecret(string text)
    {
        var bytes = new byte[64];
        return Convert.TryFromBase64String(text.StartsWith(SecretPrefix, StringComparison.Ordinal) ? text[SecretPrefix.Length..] : text, bytes, out var length) && length >= 24 ? bytes[..length] : null;
    }

    public override Task StartAsync(CancellationToken cancellationToken)
    {
        Count("delivered", 0);
        Count("failed", 0);
        return base.StartAsync(cancellationToken);
    }

    public override void Dispose()
    {
        _http.Dispose();
        base.Dispose();
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1), time);
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            try
            {
                if (settings() is { WebhookUrl.Length: > 0 } current)
                {
                    // The outbox is ordered as the lists are, by hundredths of a millisecond.
                    var due = await store.CallAsync(database => database.SortedSetRangeByScoreAsync(book.Outbox, 0, (time.Now().ToUnixMs() + 1) * 100, take: AlertsPerRound));
                    await Task.WhenAll(due.Select(id => DeliverAsync(id.ToString(), current, stoppingToken)));
                }
            }
            catch (StoreUnavailableException)
            {
                // The outbox keeps them.
            }
        }
    }

    private async Task DeliverAsync(string id, AlertSettings current, CancellationToken stopping)
    {
        var claim = book.Key($"sending:{id}");
        if (!await store.CallAsync(database => database.StringSetAsync(claim, 1, Claim, When.NotExists)))
        {
            return;
        }

        try
        {
            // Another node may have sent it between the read of the outbox and the claim.
            var waiting = await store.CallAsync(database => database.SortedSetScoreAsync(book.Outbox, id)) is not null;
            if (waiting && (await book.ReadAsync([id]))[0] is { } alert && !await TrySendAsync(alert, current, stopping))
            {
                var pause = TimeSpan.FromSeconds(Math.Clamp((time.Now() - alert.CreatedAt).TotalSeconds / 2, 2, 600));
                await store.CallAsync(database => database.SortedSetAddAsync(book.Outbox, id, (time.Now() + pause).ToUnixMs() * 100, SortedSetWhen.Exists));
                return;
            }

            await store.CallAsync(database => database.SortedSetRemoveAsync(book.Outbox, id));
        }
        finally
        {
            await store.CallAsync(database => database.KeyDeleteAsync(claim));
        }
    }

    private async Task<bool> TrySendAsync(Alert alert, AlertSettings current, CancellationToken stopping)
    {
        var body = JsonSerializer.Serialize(new WebhookEvent("alert.created", alert.CreatedAt, alert), AlertJson.Default.WebhookEvent);
        try
        {
            await _retries.ExecuteAsync(async cancellation =>
            {
                var timestamp = time.GetUtcNow().ToUnixTimeSeconds().ToString(CultureInfo.InvariantCulture);
                var signature = HMACSHA256.HashData(ParseSecret(current.WebhookSecret)!, Encoding.UTF8.GetBytes($"{alert.Id}.{timestamp}.{body}"));
                using var request = new HttpRequestMessage(HttpMethod.Post, current.WebhookUrl)
                {
                    Content = new StringContent(body, Encoding.UTF8, "application/json"),
                    Headers = { { "webhook-id", alert.Id }, { "webhook-timestamp", timestamp }, { "webhook-signature", $"v1,{Convert.ToBase64String(signature)}" } },
                };
                using var response = await _http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, cancellation);
                response.EnsureSuccessStatusCode();
            }, stopping);
            Count("delivered", 1);
            return true;
        }
        catch (Exception error) when (error is HttpRequestException or TimeoutRejectedException)
        {
            // The URL stays out of the log, since many hold a secret.
            LogUndelivered(log, alert.Id, error is HttpRequestException failed ? failed.StatusCode?.ToString("D") ?? failed.HttpRequestError.ToString() : "timeout");
            Count("failed", 1);
            return false;
        }
    }

    private void Count(string result, int rounds) => _deliveries.Add(rounds, new KeyValuePair<string, object?>("result", result));

    [LoggerMessage(LogLevel.Warning, "The webhook did not take alert {AlertId} ({Reason}). It will be sent again.")]
    private static partial void LogUndelivered(ILogger log, string alertId, string reason);
}
