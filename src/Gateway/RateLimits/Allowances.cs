using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Text;
using BitFaster.Caching.Lru;
using Gateway.Store;

namespace Gateway.RateLimits;

/// <summary>A route's own limit.</summary>
internal sealed record RouteLimit(string RouteId, Limits Limits);

/// <summary>Decides which windows a request is charged to, and names them in the store. Null stands for no limit.</summary>
internal sealed partial class Allowances(StoreClient store, ILogger<Allowances> log)
{
    private const int MaxAddresses = 20_000;

    // New settings bring a new Limits object, which retires the allowance made for the old one.
    private readonly FastConcurrentLru<(UInt128 Network, RouteLimit? Route), (Limits Limits, Allowance Allowance)> _byAddress = new(MaxAddresses);
    private readonly FastConcurrentLru<string, bool> _missingPlans = new(100);

    /// <param name="route">The anonymous route whose limit this is, or null for the per-IP limit.</param>
    public Allowance? ForAddress(IPAddress address, Limits limits, RouteLimit? route = null)
    {
        if (limits.All.Count == 0)
        {
            return null;
        }

        var key = (Network: NetworkOf(address), route);
        if (!_byAddress.TryGet(key, out var known) || !ReferenceEquals(known.Limits, limits))
        {
            var tag = $"ip:{key.Network:x}";
            known = (limits, new Allowance([.. route is null ? Windows("ip", tag, "", limits) : Windows("route", tag, Digest(route.RouteId), limits)]));
            _byAddress.AddOrUpdate(key, known);
        }

        return known.Allowance;
    }

    public Allowance? ForKey(string id, string? owner, Limits perKey, Limits perOwner, RouteLimit? route)
    {
        // An owner's keys share a tag, so that one script can charge the key and the owner together.
        var tag = owner is null ? $"key:{id}" : $"owner:{Digest(owner)}";
        Window[] windows =
        [
            .. Windows("key", tag, id, perKey),
            .. Windows("owner", tag, "", owner is null ? Limits.None : perOwner),
            .. route is null ? [] : Windows("route", tag, $"{id}:{Digest(route.RouteId)}", route.Limits),
        ];
        return windows.Length == 0 ? null : new Allowance(windows);
    }

    /// <summary>The plan that a key is held to, with one warning for each plan that has left the settings.</summary>
    public string PlanInForce(string plan, RateLimitSettings settings)
    {
        if (settings.Plans.ContainsKey(plan))
        {
            return plan;
        }

        if (!_missingPlans.TryGet(plan, out _))
        {
            _missingPlans.AddOrUpdate(plan, true);
            LogMissingPlan(log, plan);
        }

        return RateLimitSettings.DefaultPlan;
    }

    /// <summary>Stands in for users' text in a store key, where braces and colons would have a meaning.</summary>
    public static string Digest(string text) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)), 0, 16);

    private IEnumerable<Window> Windows(string policy, string tag, string subject, Limits limits) =>
        limits.All.Select(limit => new Window(policy, store.Key(tag, $"limit:{policy}:{subject}:{(long)limit.Window.TotalSeconds}"), limit));

    // One subscriber usually holds a whole IPv6 /64.
    private static UInt128 NetworkOf(IPAddress address)
    {
        Span<byte> bytes = stackalloc byte[16];
        address.TryWriteBytes(bytes, out _);
        return address.AddressFamily == AddressFamily.InterNetwork
            ? BinaryPrimitives.ReadUInt32BigEndian(bytes)
            : new UInt128(6, BinaryPrimitives.ReadUInt64BigEndian(bytes));
    }

    [LoggerMessage(LogLevel.Warning, "A key is on the plan {Plan}, which is not in Gateway:RateLimits:Plans. Such keys get the default plan's limits.")]
    private static partial void LogMissingPlan(ILogger log, string plan);
}
