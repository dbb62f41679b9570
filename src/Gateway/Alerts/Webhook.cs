using System.Diagnostics.Metrics;
using System.Globalization;
using System.Net;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Gateway.Alerts.Storage;
using Gateway.Keys.Owners;
using Gateway.Store;
using Gateway.Time;

namespace Gateway.Alerts;

/// <param name="Data">The alert, with its owner's metadata.</param>
internal sealed record WebhookEvent(string Type, DateTime Timestamp, JsonNode Data);

/// <summary>
/// Posts alerts, signed by the Standard Webhooks scheme. An alert leaves the outbox in the store only once the receiver
/// has taken it, so delivery is at least once and any node can finish what another began.
/// </summary>
internal sealed partial class Webhook(
    IWebhookOutbox outbox, IOwnerStore owners, Func<AlertSettings> settings, TimeProvider time, Meter meter, ILogger<Webhook> log) : BackgroundService
{
    private const string SecretPrefix = "whsec_";
    private const int AlertsPerRound = 20;

    // The specification advises 15 to 30 s.
    private static readonly TimeSpan AnswerWithin = TimeSpan.FromSeconds(20);

    // Longer than an attempt. If the node dies, another takes the alert after this.
    private static readonly TimeSpan Claim = TimeSpan.FromSeconds(30);

    private readonly Counter<long> _deliveries = meter.CreateCounter<long>("gateway.webhook.deliveries", description: "Attempts to deliver an alert, by result.");
    private readonly ReceiverPause _pause = new();
    private readonly HttpClient _http = new(new SocketsHttpHandler { AllowAutoRedirect = false, UseCookies = false, PooledConnectionLifetime = TimeSpan.FromMinutes(2) })
    {
        Timeout = AnswerWithin,
    };

    /// <summary>Null if the text is no such secret.</summary>
    public static byte[]? ParseSecret(string text)
    {
        var bytes = new byte[64];
        var base64 = text.StartsWith(SecretPrefix, StringComparison.Ordinal) ? text[SecretPrefix.Length..] : text;
        return Convert.TryFromBase64String(base64, bytes, out var length) && length >= 24 ? bytes[..length] : null;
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
                var current = settings();
                if (current.WebhookUrl.Length > 0 && !_pause.Holds(current.WebhookUrl, time.Now()))
                {
                    var due = await outbox.ClaimDueAsync(AlertsPerRound, time.Now(), Claim);
                    await Task.WhenAll(due.Select(alert => DeliverAsync(alert, current, stoppingToken)));
                }
            }
            catch (StoreUnavailableException)
            {
                // The outbox keeps them.
            }
        }
    }

    private async Task DeliverAsync(Alert alert, AlertSettings current, CancellationToken stopping)
    {
        var delivered = false;
        try
        {
            delivered = await TrySendAsync(alert, current, stopping);
        }
        finally
        {
            // Also at shutdown, or the alert would wait out its claim.
            await outbox.SettleAsync(alert.Id, delivered ? null : NextAttemptFor(alert, current));
        }
    }

    // The wait grows with the alert's age. Chance keeps the alerts of one moment from all coming back at one moment.
    private DateTime NextAttemptFor(Alert alert, AlertSettings current)
    {
        var now = time.Now();
        var seconds = Math.Clamp((now - alert.CreatedAt).TotalSeconds / 2, 2, 600);
        var own = now.AddSeconds(seconds * (1 - (Random.Shared.NextDouble() / 5)));
        var asked = _pause.EndFor(current.WebhookUrl);
        return own > asked ? own : asked;
    }

    private async Task<JsonNode?> MetadataOfAsync(string? owner)
    {
        try
        {
            return JsonNode.Parse((await owners.FindOneAsync(owner))?.Metadata ?? "{}");
        }
        catch (JsonException)
        {
            // A damaged record is logged when its owner calls, and must not keep the alert back.
            return new JsonObject();
        }
    }

    private async Task<string> BodyOfAsync(Alert alert)
    {
        var data = JsonSerializer.SerializeToNode(alert, AlertJson.Default.Alert) ?? new JsonObject();
        data["metadata"] = await MetadataOfAsync(alert.Owner);
        return JsonSerializer.Serialize(new WebhookEvent("alert.created", alert.CreatedAt, data), AlertJson.Default.WebhookEvent);
    }

    private HttpRequestMessage Sign(string id, string body, AlertSettings current)
    {
        var timestamp = time.GetUtcNow().ToUnixTimeSeconds().ToString(CultureInfo.InvariantCulture);
        var signature = HMACSHA256.HashData(ParseSecret(current.WebhookSecret)!, Encoding.UTF8.GetBytes($"{id}.{timestamp}.{body}"));
        return new HttpRequestMessage(HttpMethod.Post, current.WebhookUrl)
        {
            Content = new StringContent(body, Encoding.UTF8, "application/json"),
            Headers = { { "webhook-id", id }, { "webhook-timestamp", timestamp }, { "webhook-signature", $"v1,{Convert.ToBase64String(signature)}" } },
        };
    }

    // The URL stays out of the log, since many hold a secret.
    private async Task<bool> TrySendAsync(Alert alert, AlertSettings current, CancellationToken stopping)
    {
        using var request = Sign(alert.Id, await BodyOfAsync(alert), current);
        try
        {
            using var response = await _http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, stopping);
            if (response.IsSuccessStatusCode)
            {
                Count("delivered", 1);
                return true;
            }

            _pause.Heed(current.WebhookUrl, response, time.Now());
            if (response.StatusCode == HttpStatusCode.Gone)
            {
                LogGone(log);
            }
            else
            {
                LogUndelivered(log, alert.Id, response.StatusCode.ToString("D"));
            }
        }
        catch (HttpRequestException error)
        {
            LogUndelivered(log, alert.Id, error.HttpRequestError.ToString());
        }
        catch (TaskCanceledException) when (!stopping.IsCancellationRequested)
        {
            LogUndelivered(log, alert.Id, "timeout");
        }

        Count("failed", 1);
        return false;
    }

    private void Count(string result, int attempts) => _deliveries.Add(attempts, new KeyValuePair<string, object?>("result", result));

    [LoggerMessage(LogLevel.Warning, "The webhook did not take alert {AlertId} ({Reason}). It will be sent again.")]
    private static partial void LogUndelivered(ILogger log, string alertId, string reason);

    [LoggerMessage(LogLevel.Error, "The webhook answered 410 Gone, so this node sends it no more. Alerts wait until Gateway:Alerts:WebhookUrl changes, or a node restarts.")]
    private static partial void LogGone(ILogger log);
}
