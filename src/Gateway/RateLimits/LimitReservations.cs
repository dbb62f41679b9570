using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;
using BitFaster.Caching.Lru;
using Gateway.Store;
using Gateway.Time;

namespace Gateway.RateLimits;

/// <summary>A route's own limit.</summary>
internal sealed record RouteLimit(string RouteId, Limits Limits);

/// <summary>Decides which windows a request is charged to, and names them in the store. Null stands for no limit.</summary>
internal sealed partial class LimitReservations(ILogger<LimitReservations> log)
{
    private readonly AddressReservations _byAddress = new();
    private readonly FastConcurrentLru<string, bool> _missingPlans = new(100);
    private readonly FastConcurrentLru<string, bool> _ambiguous = new(1000);

    /// <param name="route">The anonymous route whose limit this is, or null for the per-IP limit.</param>
    public WindowReservation? ForAddress(IPAddress address, Limits limits, RouteLimit? route = null)
    {
        if (limits.All.Count == 0)
        {
            return null;
        }

        var key = new AddressLimit(NetworkOf(address), route);
        if (_byAddress.Find(key, limits) is { } known)
        {
            return known;
        }

        var subject = $"{CounterName.AddressPrefix}{key.Network:x}";
        var windows = route is null ? Windows("ip", subject, "", limits) : Windows("route", subject, Digest.Of(route.RouteId), limits);
        var reservation = new WindowReservation([.. windows]);
        _byAddress.Offer(key, limits, reservation);
        return reservation;
    }

    /// <summary>What a key's counts are kept under. An owner's keys share it, so that the key and the owner can be charged together.</summary>
    public static string SubjectOf(string id, string? owner) => owner is null ? $"key:{id}" : $"owner:{Digest.Of(owner)}";

    /// <param name="id">The key's own, or that of the first key in its line of rotations.</param>
    /// <param name="isTest">An owner's test keys are counted together, and apart from its live ones.</param>
    public static WindowReservation? ForKey(string id, string? owner, Limits perKey, Limits perOwner, RouteLimit? route, bool isTest = false)
    {
        var subject = SubjectOf(id, owner);
        var ofKey = Windows("key", subject, id, perKey);
        var kindOfKeys = isTest ? "test" : "";
        var ofOwner = owner is null ? [] : Windows("owner", subject, kindOfKeys, perOwner);
        var ofRoute = route is null ? [] : Windows("route", subject, $"{id}:{Digest.Of(route.RouteId)}", route.Limits);
        Window[] windows = [.. ofKey, .. ofOwner, .. ofRoute];
        return windows.Length == 0 ? null : new WindowReservation(windows);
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

    /// <summary>Such a limit is refused when it is typed, but an earlier release stored it.</summary>
    public void WarnIfAmbiguous(string keyId, string? limits)
    {
        if (Duration.IsAmbiguous(limits) && !_ambiguous.TryGet(keyId, out _))
        {
            _ambiguous.AddOrUpdate(keyId, true);
            LogAmbiguous(log, keyId, limits, Duration.Ambiguity);
        }
    }

    [LoggerMessage(LogLevel.Warning, "The key {KeyId} has the rate limit {Limits}: {Advice}.")]
    private static partial void LogAmbiguous(ILogger log, string keyId, string? limits, string advice);

    private static IEnumerable<Window> Windows(string policy, string subject, string detail, Limits limits) =>
        from limit in limits.All
        let name = $"limit:{policy}:{detail}:{(long)limit.Window.TotalSeconds}"
        select new Window(policy, new CounterName(subject, name), limit);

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
