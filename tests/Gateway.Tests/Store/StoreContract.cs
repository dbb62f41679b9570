using System.Net;
using System.Text.Json;
using Gateway.Alerts;
using Gateway.Alerts.Detectors;
using Gateway.Alerts.Storage;
using Gateway.Billing.Storage;
using Gateway.Dashboard.Storage;
using Gateway.Hosting;
using Gateway.Keys;
using Gateway.Keys.Audit;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Metering;
using Gateway.Outcomes;
using Gateway.RateLimits;
using Gateway.RateLimits.Storage;
using Gateway.Time;
using Gateway.Tokens;
using Gateway.Usage;
using Gateway.Usage.Storage;

namespace Gateway.Tests.Store;

public sealed class SqliteContract : StoreContract
{
    protected override Task<string> StoreAsync() => Task.FromResult("ConnectionStrings:Redis=");
}

public sealed class RedisContract(SharedRedis redis) : StoreContract
{
    protected override Task<string> StoreAsync() => redis.StandaloneAsync();
}

public sealed class Redis8Contract(SharedRedis redis) : StoreContract
{
    protected override Task<string> StoreAsync() => redis.Redis8Async();
}

public sealed class ValkeyContract(SharedRedis redis) : StoreContract
{
    protected override Task<string> StoreAsync() => redis.ValkeyAsync();
}

/// <summary>What each storage interface promises, asked of it directly.</summary>
public abstract class StoreContract : Scene
{
    private static readonly DateTime Now = TimeProvider.System.Now();
    private static readonly TimeSpan Hour = TimeSpan.FromHours(1);
    private static readonly DayRange Today = new(DateOnly.FromDateTime(Now), DateOnly.FromDateTime(Now));
    private static readonly Account Acme = Account.OfOwner("acme");

    private GatewayNode _node = null!;

    private ILedger Ledger => _node.Get<ILedger>();

    private IKeyStore KeyStore => _node.Get<IKeyStore>();

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        _node = (await StartAsync(await StoreAsync())).Node;
    }

    [Fact]
    public async Task Key_reads_back_with_every_field_by_id_and_by_hash()
    {
        var transaction = await BeginAsync();
        var key = transaction.Add(Draft(transaction, "Zoë's \"key\"; --") with
        {
            Owner = "a{b}:c",
            Operator = true,
            Plan = "gold",
            RateLimit = "5/s",
            AllowedIps = ["10.0.0.0/8"],
            Routes = ["a\"b"],
            ExpiresAt = Now.AddDays(1),
            RevokedAt = Now,
            Replaces = Token.NewId(),
            ReplacedBy = Token.NewId(),
            Imported = true,
        }, "import");
        await CommitAsync(transaction);

        var byId = await KeyStore.FindAsync([Token.NewId(), key.Id]);
        var byHash = await KeyStore.FindByHashAsync([new string('0', 64), key.Sha256]);

        Assert.Equal([null, ToJson(key)], byId.Select(ToJson));
        Assert.Equal([null, ToJson(key)], byHash.Select(ToJson));
        Assert.Equal(1, (await KeyStore.ReadRevisionAsync()).Imported);
    }

    [Fact]
    public async Task Commit_on_a_revision_that_has_moved_stores_nothing()
    {
        var first = await BeginAsync();
        var second = await BeginAsync();
        first.Add(Draft(first, "First"), "create");
        var late = second.Add(Draft(second, "Second"), "create");
        await CommitAsync(first);

        Assert.Equal(CommitOutcome.RevisionMoved, await KeyStore.TryCommitAsync(second.ToCommit()));
        Assert.Null(await KeyStore.FindOneAsync(late.Id));
        Assert.Equal("First", Assert.Single((await _node.Get<IAuditStore>().ListAsync(new(), new Paging(10))).Items).KeyName);
    }

    [Fact]
    public async Task Lists_give_what_the_filter_says_in_any_size_of_page()
    {
        var random = new Random(3);
        T Any<T>(params T[] choices) => choices[random.Next(choices.Length)];
        var transaction = await BeginAsync();
        var keys = Enumerable.Range(0, 300).Select(_ => transaction.Add(Draft(transaction, Any("Émile", "100%", "a_b", "plain")) with
        {
            Owner = Any("acme", "Acme", null),
            Scope = Any(Scope.Read, Scope.Admin),
            Operator = random.Next(9) == 0,
            CreatedAt = Any(Now, Now.AddDays(-100)),
            ExpiresAt = Any<DateTime?>(null, Now, Now.AddDays(1)),
            RevokedAt = Any<DateTime?>(null, null, Now),
        }, "create")).ToList();
        await CommitAsync(transaction);

        for (var round = 0; round < 60; round++)
        {
            var status = Any<KeyStatus?>(null, KeyStatus.Active, KeyStatus.Expired, KeyStatus.Revoked);
            var filter = new KeyFilter(Any("acme", null), status, Any<Scope?>(null, Scope.Read), Any(null, null, "éMI", "ACM", "%", "_", keys[7].Id[2..9]));
            filter = filter with
            {
                ExpiresBefore = Any<DateTime?>(null, null, Now.AddHours(1)),
                CreatedUntil = Any<DateTime?>(null, null, Now.AddDays(-90)),
                SearchesOwners = Any(true, false),
                WithoutOperators = filter.Owner is not null && Any(true, false),
            };
            string[] expected = [.. keys.Where(key => filter.Matches(key, Now)).Select(key => key.Id).Reverse()];

            Assert.Equal(expected, await ListIdsAsync(filter, Any(7, 1000)));
            Assert.Equal(expected.Order(), (await KeyStore.ScanAsync(filter, long.MaxValue, Now)).Keys.Select(key => key.Id).Order());
        }

        var ofAcme = keys.FindAll(key => key.Owner == "acme");
        Assert.Equal(new KeyCounts(ofAcme.Count(key => key.StatusAt(Now) == KeyStatus.Active), ofAcme.Count), await KeyStore.CountAsync("acme", Now));
        Assert.Equal(ofAcme.Count(key => key.RevokedAt is null), (await KeyStore.ListUnrevokedAsync("acme", 1000)).Count);
    }

    [Fact]
    public async Task Audit_trail_is_listed_whole_by_key_and_by_who_had_the_key()
    {
        var first = await BeginAsync();
        var key = first.Add(Draft(first, "Moved") with { Owner = "before" }, "create");
        first.Add(Draft(first, "Other"), "create");
        await CommitAsync(first);
        var second = await BeginAsync();
        var stored = (await KeyStore.FindOneAsync(key.Id))!;
        second.Update(stored, stored with { Owner = "after" }, "edit");
        await CommitAsync(second);
        var moved = await KeyStore.FindOneAsync(key.Id);
        async Task<IEnumerable<long>> IdsAsync(AuditQuery query, long before = long.MaxValue) =>
            (await _node.Get<IAuditStore>().ListAsync(query, new Paging(10, before))).Items.Select(entry => entry.Id);

        Assert.Equal([3, 2, 1], await IdsAsync(new()));
        Assert.Equal([2, 1], await IdsAsync(new(), before: 3));
        Assert.Equal([3, 1], await IdsAsync(new(moved)));
        Assert.Equal([1], await IdsAsync(new(Tenant: "before")));
        Assert.Equal([3], await IdsAsync(new(moved, "after")));
        Assert.Equal(default, await KeyStore.CountAsync("before", Now));
    }

    [Fact]
    public async Task Permits_come_from_every_window_or_from_none()
    {
        var permits = _node.Get<ILimitStore>();
        var wide = new Window("key", new CounterName("key:a", "wide"), new Limit(10, Hour));
        var narrow = new Window("route", new CounterName("key:a", "narrow"), new Limit(3, Hour));

        var both = await permits.ReserveAsync([wide, narrow], new ReserveRequest(Need: 5));
        var alone = await permits.ReserveAsync([wide], new ReserveRequest(Need: 20));

        Assert.Equal(3, both.Granted);
        Assert.Equal(1, both.Tightest);
        Assert.Equal(Hour.TotalMicroseconds, both.ResetAt - both.StoreTime);
        Assert.Equal(7, alone.Granted);
    }

    [Fact]
    public async Task Reservation_is_stated_whole_and_a_bill_turns_its_units_into_used_ones()
    {
        var reserved = await ReserveAsync(new Statement(Id: 1, Sequence: 1, Ceiling: 0, Written: 0), need: 8);
        var restated = await ReserveAsync(new Statement(Id: 1, Sequence: 2, Ceiling: 5, Written: 0), need: 0);
        await Ledger.AddAsync(BatchOf(1, Entry(units: 3) with { Reservation = 1, Written = 3 }));
        var notYetTold = await ReserveAsync(new Statement(Id: 1, Sequence: 3, Ceiling: 5, Written: 0), need: 0);
        var ofAnother = await ReserveAsync(new Statement(Id: 2, Sequence: 1, Ceiling: 0, Written: 0), need: 8);

        Assert.Equal(new Standing(Used: 0, Reserved: 8), reserved.Standings[0]);
        Assert.Equal(new Standing(Used: 0, Reserved: 5), restated.Standings[0]);
        Assert.Equal(new Standing(Used: 3, Reserved: 2), notYetTold.Standings[0]);
        Assert.Equal(5, ofAnother.Granted);
        Assert.Equal(new Standing(Used: 3, Reserved: 7), await Ledger.StandingAsync(Acme, Today));
    }

    [Fact]
    public async Task Recovered_rows_are_added_once_in_any_order_unless_their_batch_came()
    {
        var node = _node.Get<NodeId>().Text;
        NumberedEntry[] rows = [new(Batch: 1, Row: 0, Entry(1)), new(Batch: 2, Row: 0, Entry(10)), new(Batch: 2, Row: 1, Entry(100)), new(Batch: 3, Row: 0, Entry(1000))];
        await Ledger.AddAsync(BatchOf(1, rows[0].Entry));

        var first = await Ledger.RecoverAsync(node, [rows[3], rows[2], rows[2]], Hour);
        var second = await Ledger.RecoverAsync(node, rows, Hour);

        Assert.Equal([0, 1], first);
        Assert.Equal([1], second);
        Assert.Equal([new LedgerRow(Today.First, "acme", "all", 4, 1111)], await Ledger.ReadAsync("acme", Today));
        Assert.Equal(1111, (await Ledger.StandingAsync(Acme, Today)).Used);
    }

    [Fact]
    public async Task Restoring_raises_figures_and_lowers_none()
    {
        var ofKey = new LedgerEntry(Account.OfKey(Token.NewId()), Today.First, "", 0, 7);
        await Ledger.AddAsync(BatchOf(1, Entry(5)));

        int[] raised =
        [
            await Ledger.RestoreAsync([Entry(3)], Hour),
            await Ledger.RestoreAsync([Entry(9), Entry(9)], Hour),
            await Ledger.RestoreAsync([ofKey, ofKey], Hour),
        ];

        Assert.Equal([0, 1, 1], raised);
        Assert.Equal([new LedgerRow(Today.First, "acme", "all", 1, 9)], await Ledger.ReadAsync("acme", Today));
        Assert.Equal(9, (await Ledger.StandingAsync(Acme, Today)).Used);
        Assert.Equal(7, (await Ledger.ReadUsedAsync(ofKey.Account, Today))[Today.First]);
    }

    [Fact]
    public async Task Usage_adds_up_by_minute_hour_and_address()
    {
        var usage = _node.Get<IUsageStore>();
        var key = Draft(await BeginAsync(), "Used");
        var at = Now.ToUnixMs();
        var minute = at / 60_000;
        async Task<HourTotals> AddAsync(long number, string ip)
        {
            var tally = new Tally(key, minute);
            tally.Add(Outcome.Ok, 2, new Client(IPAddress.Parse(ip), ip), at, at + number);
            tally.Add(Outcome.WrongSecret, 5, null, at, at);
            tally.Visits[ip].Place = new Place("DE", "Bad Homburg");
            var batch = new UsageBatch(Now, new UsageSettings());
            batch.Add(new UsagePart(tally, [.. tally.Visits.Values], IsLast: true));
            return (await usage.AddAsync(new Batch<UsageBatch>(usage.ShardOf(key.Id), number, batch))).Single();
        }

        await AddAsync(1001, "192.0.2.1");
        await AddAsync(1002, "192.0.2.1");

        Assert.Equal(new HourTotals(6, 2), await AddAsync(1003, "2001:db8::1"));
        Assert.Equal([new(minute, "ok", 6)], await usage.ReadCountsAsync(key.Id, UsageStep.Minute, minute - 70, minute));
        Assert.Empty(await usage.ReadCountsAsync(key.Id, UsageStep.Minute, minute - 70, minute - 1));
        Assert.Equal([(minute / 60, new HourTotals(6, 2))], await usage.ReadHoursAsync(key.Id, (minute / 60) - 30, minute / 60));
        Assert.Equal(new LastUse(Now.AddMilliseconds(1003), "2001:db8::1"), await usage.ReadLastUseAsync(key.Id));
        Assert.Contains(new AddressUse("192.0.2.1", 4, Now, Now.AddMilliseconds(1002), "DE", "Bad Homburg"), await usage.ReadAddressesAsync(key.Id));
        Assert.Equal([key.Id], await usage.NominateBusiestAsync(5, Now));
    }

    [Fact]
    public async Task Alert_is_stored_once_in_a_cool_down_and_waits_in_the_outbox_until_it_is_settled()
    {
        var alerts = _node.Get<IAlertStore>();
        var outbox = _node.Get<IWebhookOutbox>();
        var alert = new Alert(Token.NewId(), "new_country", Token.NewId(), "Key", "acme", "Evidence", Now, null) { Details = new() { ["country"] = "DE" } };
        var position = Now.ToUnixMs() * NewAlert.PositionsPerMillisecond;
        var added = new NewAlert(alert, "finding", "acme", position, Hour, Hour, ForWebhook: true);

        Assert.True(await alerts.TryAddAsync(added));
        Assert.False(await alerts.TryAddAsync(added with { Alert = alert with { Id = Token.NewId() } }));
        AssertSameJson([new(position, alert)], await alerts.ListAsync(new(Tenant: "acme"), long.MaxValue, 10));
        Assert.Empty(await alerts.ListAsync(new(Tenant: "other"), long.MaxValue, 10));
        Assert.Empty(await alerts.ListAsync(new(), position, 10));

        AssertSameJson([alert], await outbox.ClaimDueAsync(10, Now, Hour));
        Assert.Empty(await outbox.ClaimDueAsync(10, Now, Hour));
        await outbox.SettleAsync(alert.Id, Now.AddMinutes(1));
        Assert.Empty(await outbox.ClaimDueAsync(10, Now, Hour));
        AssertSameJson([alert], await outbox.ClaimDueAsync(10, Now.AddMinutes(1), TimeSpan.FromSeconds(1)));
        await outbox.SettleAsync(alert.Id, null);
        Assert.Empty(await outbox.ClaimDueAsync(10, Now.AddMinutes(9), Hour));
    }

    [Fact]
    public async Task Places_are_replaced_only_as_they_were_read_and_wrong_secrets_are_forgotten()
    {
        var store = _node.Get<IDetectorStore>();
        var empty = await store.ReadPlacesAsync("key");
        List<KnownPlace> places = [new(new Place("DE", "Köln", 50.9, 6.9, 20), 5, Concurrent: true)];

        Assert.True(await store.TryReplacePlacesAsync("key", empty, places, Hour));
        Assert.False(await store.TryReplacePlacesAsync("key", empty, [], Hour));
        Assert.Equal(places, (await store.ReadPlacesAsync("key")).ToList());
        Assert.Equal(2, await store.CountWrongSecretsAsync("key", 2, TimeSpan.FromSeconds(1)));
        await Wait.UntilAsync(async () => await store.CountWrongSecretsAsync("key", 1, Hour) == 1);
    }

    [Fact]
    public async Task Sessions_end_are_bounded_and_a_form_is_claimed_once()
    {
        var store = _node.Get<ISessionStore>();
        for (var n = 0; n <= ISessionStore.MaxPerKey; n++)
        {
            await store.AddAsync("key", $"{n}", Now.AddSeconds(n), Hour);
        }

        await store.RemoveAsync("key", "2");

        Assert.False(await store.IsLiveAsync("key", "0", Now));
        Assert.True(await store.IsLiveAsync("key", "1", Now));
        Assert.False(await store.IsLiveAsync("key", "1", Now.AddHours(2)));
        Assert.False(await store.IsLiveAsync("key", "2", Now));
        Assert.True(await store.TryClaimFormAsync("key", "form", Hour));
        Assert.False(await store.TryClaimFormAsync("key", "form", Hour));
        await store.ReleaseFormAsync("key", "form");
        Assert.True(await store.TryClaimFormAsync("key", "form", Hour));
    }

    private static void AssertSameJson<T>(IReadOnlyList<T> expected, IReadOnlyList<T> actual) =>
        Assert.Equal(JsonSerializer.Serialize(expected), JsonSerializer.Serialize(actual));

    protected abstract Task<string> StoreAsync();

    private static KeyRecord Draft(KeyTransaction transaction, string name) =>
        transaction.Draft(Token.NewId(), Keys.ImportedKeyTests.Hash(Token.NewId())) with { Name = name };

    private static LedgerEntry Entry(long units) => new(Acme, Today.First, "all", Requests: 1, units);

    private static Batch<Bills> BatchOf(long number, LedgerEntry entry) => new(Acme.Shard, number, new Bills([entry], UnitsBefore: 0, Hour));

    private ValueTask<QuotaReply> ReserveAsync(Statement statement, long need) =>
        Ledger.ReserveAsync(new QuotaRequest(Acme, Today.First, [new QuotaBound(Today, 10)], statement, need, Least: Math.Min(need, 1), Wanted: 0, Overage: false));

    private static string? ToJson(KeyRecord? key) => key is null ? null : JsonSerializer.Serialize(key with { History = [] }, KeyJson.Default.KeyRecord);

    private async Task<KeyTransaction> BeginAsync() => new(await KeyStore.ReadRevisionAsync(), Caller.Bootstrap, Now);

    private async Task CommitAsync(KeyTransaction transaction) => Assert.Equal(CommitOutcome.Stored, await KeyStore.TryCommitAsync(transaction.ToCommit()));

    private async Task<List<string>> ListIdsAsync(KeyFilter filter, int limit)
    {
        var ids = new List<string>();
        string? cursor = "";
        while (cursor is not null)
        {
            var page = await KeyStore.ListAsync(filter, Paging.Parse($"{limit}", cursor).Value, Now);
            ids.AddRange(page.Items.Select(key => key.Id));
            cursor = page.NextCursor;
        }

        return ids;
    }
}
