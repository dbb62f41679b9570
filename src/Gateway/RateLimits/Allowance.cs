namespace Gateway.RateLimits;

/// <summary>
/// What one node knows of a set of windows that are charged together: its reserved permits, a refusal that still holds,
/// and the requests that wait for the store. Callers lock the object. Times are this node's monotonic microseconds.
/// </summary>
internal sealed class Allowance(Window[] windows)
{
    private Grant _grant;
    private long _permits;
    private long _askedAt;
    private long _answeredAt;
    private long _demand;

    public Window[] Windows => windows;

    /// <summary>Not null while a store call is under way.</summary>
    public Queue<TaskCompletionSource<Verdict>>? Waiting { get; set; }

    /// <summary>When the limiter will come back to return unspent permits, if it will.</summary>
    public long? WatchedAt { get; set; }

    public bool HoldsPermits => _permits > 0;

    /// <summary>A lease is measured from before the store was asked, so it ends here no later than it does there.</summary>
    private long LeaseEnd => _askedAt + _grant.Lease;

    /// <summary>The next request usually returns what is unspent, at no extra cost. It is waited for until this time.</summary>
    public long OverdueAt => LeaseEnd + (_grant.Lease / 3);

    /// <summary>Decides without the store, if what it last said still holds.</summary>
    public bool TryDecide(long now, out Verdict verdict)
    {
        if (_permits > 0 && now < LeaseEnd)
        {
            _demand++;
            verdict = Describe(Decision.Admitted, now, --_permits);
            return true;
        }

        var refused = now < _askedAt + _grant.Hold;
        verdict = refused ? Describe(Decision.Refused, now, 0) : default;
        return refused;
    }

    public PermitRequest Ask(int need, long now, bool mayReserve)
    {
        var request = new PermitRequest(need, _answeredAt == 0 || need == 0 || !mayReserve ? 0 : _demand + need, now - _askedAt, _permits, _grant.StoreTime + _grant.Lease);

        // Whatever becomes of the call, these permits are never spent or offered back again.
        (_permits, _demand) = (0, 0);
        return request;
    }

    public void Accept(Grant grant, long askedAt, long now) => (_grant, _permits, _askedAt, _answeredAt) = (grant, grant.Extra, askedAt, now);

    /// <summary>The verdict for the request at <paramref name="index"/> among those that the last call was made for.</summary>
    public Verdict Answer(int index) => index < _grant.Granted
        ? Describe(Decision.Admitted, _answeredAt, _permits + _grant.Granted - 1 - index)
        : Describe(Decision.Refused, _answeredAt, 0);

    /// <summary>How much of a window was in use when the store last spoke of it, and over which span of time.</summary>
    public (long Used, long From, long To) LastKnown(Window window) => _answeredAt == 0 ? default
        : ReferenceEquals(windows[_grant.Tightest], window) ? (window.Limit.Count - _grant.Remaining, _answeredAt - (_grant.StoreTime - (_grant.ResetAt - window.Microseconds)), _answeredAt)
        : (_grant.Used[Array.IndexOf(windows, window)], _answeredAt - (window.Microseconds / 2), _answeredAt);

    private Verdict Describe(Decision decision, long now, long held) =>
        new(decision, windows[_grant.Tightest], _grant.Remaining + held, _grant.ResetAt, _grant.ResetAt - _grant.StoreTime - (now - _answeredAt));
}
