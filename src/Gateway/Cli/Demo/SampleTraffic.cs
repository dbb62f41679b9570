using Gateway.Billing.Storage;
using Gateway.Keys;
using Gateway.Keys.Owners;
using Gateway.Time;

namespace Gateway.Cli.Demo;

/// <summary>Real requests through the demo's own proxy, on keys of their own, so that the dashboard has something to show.</summary>
internal static class SampleTraffic
{
    public const string CountryHeader = "X-Demo-Country";
    public const string Globex = "Sample: Globex";
    public const string Initech = "Sample: Initech";

    private const int Seconds = 600;

    /// <summary>Two weeks of billed days that never happened, for owners that are named as samples.</summary>
    public static async Task AddHistoryAsync(OwnerService owners, ILedger ledger, DateOnly today)
    {
        var days = new DayRange(today.AddDays(-14), today.AddDays(-1));
        var random = new Random(1);
        foreach (var (owner, plan, mostInDay) in new[] { (Globex, "pro", 4000), (Initech, "starter", 60) })
        {
            await owners.EditAsync(Caller.Bootstrap, owner, new OwnerFields { Plan = plan, BillingDay = days.First.Day });
            var entries = new List<LedgerEntry>();
            foreach (var day in days.Days)
            {
                var reads = random.Next(mostInDay / 2, mostInDay);
                entries.Add(new LedgerEntry(Account.OfOwner(owner), day, "domains", reads, reads));
                entries.Add(new LedgerEntry(Account.OfOwner(owner), day, "billing", reads / 30, reads / 30 * 5));
            }

            await ledger.RestoreAsync(entries, TimeSpan.FromDays(400));
        }
    }

    public static async Task RunAsync(string proxyUrl, KeyService keys, CancellationToken stop)
    {
        async Task<IssuedKey> Create(KeyFields fields) => (await keys.CreateAsync(Caller.Bootstrap, fields)).Value!;
        var web = await Create(new() { Name = "Sample: web shop", Owner = Globex, Scope = "WRITE" });
        var reports = await Create(new() { Name = "Sample: reports", Owner = Globex, Scope = "READ", ExpiresAt = DateTime.UtcNow.AddDays(7).ToRfc3339() });
        var trial = await Create(new() { Name = "Sample: trial", Owner = Initech, Scope = "READ", RateLimit = "20/1m" });
        var retired = await Create(new() { Name = "Sample: old laptop", Owner = Initech, Scope = "WRITE" });
        await keys.RevokeAsync(Caller.Bootstrap, retired.Key.Id);

        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(proxyUrl) };
        async Task Send(int times, IssuedKey key, HttpMethod method, string address, string country)
        {
            for (var i = 0; i < times; i++)
            {
                // The addresses are from the ranges set aside for documentation, and only ever appear in this header.
                using var request = new HttpRequestMessage(method, "/api/domains");
                request.Headers.Add("Authorization", $"Bearer {key.Token.Reveal()}");
                request.Headers.Add("X-Forwarded-For", address);
                request.Headers.Add(CountryHeader, country);
                (await http.SendAsync(request, stop)).Dispose();
            }
        }

        await Send(60, web, HttpMethod.Get, "203.0.113.10", "DE");
        await Send(25, reports, HttpMethod.Get, "198.51.100.4", "US");
        await Send(4, reports, HttpMethod.Post, "198.51.100.4", "US");
        await Send(30, trial, HttpMethod.Get, "192.0.2.77", "GB");
        await Send(2, retired, HttpMethod.Get, "192.0.2.201", "GB");
        for (var second = 0; second < Seconds; second += 2)
        {
            await Task.Delay(TimeSpan.FromSeconds(2), stop);
            await Send(Random.Shared.Next(1, 4), web, HttpMethod.Get, $"203.0.113.{Random.Shared.Next(10, 13)}", "DE");
            await Send(second % 20 == 0 ? 2 : 0, reports, HttpMethod.Get, "203.0.113.250", "BR");
        }
    }
}
