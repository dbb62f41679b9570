using System.Net;

namespace Gateway.Alerts;

/// <summary>What the webhook's receiver has asked of this node, read as the Standard Webhooks specification advises.</summary>
internal sealed class ReceiverPause
{
    private static readonly TimeSpan WhenOverloaded = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan Longest = TimeSpan.FromHours(1);

    private readonly Lock _lock = new();
    private Wish _wish = new("");

    public bool Holds(string url, DateTime now) => WishOf(url).IsGone || now < EndFor(url);

    /// <summary>In the past, if the receiver at this URL has asked for none.</summary>
    public DateTime EndFor(string url) => WishOf(url).Until;

    public void Heed(string url, HttpResponseMessage refusal, DateTime now)
    {
        var until = now + LengthOf(refusal, now);
        lock (_lock)
        {
            var before = WishOf(url);
            _wish = new Wish(url, until > before.Until ? until : before.Until, before.IsGone || refusal.StatusCode == HttpStatusCode.Gone);
        }
    }

    private static TimeSpan LengthOf(HttpResponseMessage refusal, DateTime now)
    {
        var retryAfter = refusal.Headers.RetryAfter;
        if ((retryAfter?.Delta ?? retryAfter?.Date?.UtcDateTime - now) is { } asked)
        {
            return asked < Longest ? asked : Longest;
        }

        var isOverloaded = refusal.StatusCode is HttpStatusCode.TooManyRequests or HttpStatusCode.BadGateway or HttpStatusCode.GatewayTimeout;
        return isOverloaded ? WhenOverloaded : TimeSpan.Zero;
    }

    private Wish WishOf(string url)
    {
        var wish = _wish;
        return wish.Url == url ? wish : new Wish(url);
    }

    private sealed record Wish(string Url, DateTime Until = default, bool IsGone = false);
}
