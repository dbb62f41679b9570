using Gateway.Outcomes;

namespace Gateway.Keys;

/// <summary>Enough of a key to filter on.</summary>
internal readonly record struct KeySummary(string Id, Scope Scope, bool Revoked, bool Suspended, DateTime CreatedAt, DateTime? ExpiresAt, string Name);

/// <summary>Keys that expire before the first time, or were made before the second.</summary>
internal sealed record DueKeys(DateTime ExpiresBefore, DateTime CreatedBefore);

/// <summary>Which keys a list shows. What is null does not narrow it.</summary>
/// <param name="Text">Part of a name in any letter case, or part of an id.</param>
internal sealed record KeyFilter(string? Owner = null, KeyStatus? Status = null, Scope? Scope = null, string? Text = null)
{
    public const int MaxScanned = 250_000;
    public const int MaxScannedOfOwner = 20_000;

    public DueKeys? Due { get; init; }

    /// <summary>Only with an owner.</summary>
    public bool WithoutOperators { get; init; }

    /// <summary>True for test keys alone, and false for live ones. Only with an owner.</summary>
    public bool? Test { get; init; }

    public static Result<KeyFilter> Parse(string? owner, string? status, string? scope, string? text)
    {
        var filter = new KeyFilter(Given(owner), ParseStatus(Given(status)), Scopes.Parse(scope), Given(text));
        if (Given(status) is not null && filter.Status is null)
        {
            return Refusal.Invalid("status", "status must be active, suspended, expired or revoked");
        }

        if (Given(scope) is not null && filter.Scope is null)
        {
            return Refusal.Invalid("scope", "scope must be READ, WRITE or ADMIN");
        }

        return filter;
    }

    public bool Matches(KeyRecord key, DateTime now)
    {
        var isHidden = (WithoutOperators && key.Operator) || (Test is not null && key.Test != Test);
        var hasOwner = Owner is null || key.Owner == Owner;
        var summary = new KeySummary(key.Id, key.Scope, key.RevokedAt is not null, key.Suspended, key.CreatedAt, key.ExpiresAt, key.Name);
        return !isHidden && hasOwner && Matches(summary, now);
    }

    /// <summary>Everything but the owner.</summary>
    public bool Matches(KeySummary key, DateTime now)
    {
        var hasStatus = Status is null || KeyRecord.StatusOf(key.Revoked, key.Suspended, key.ExpiresAt, now) == Status;
        var hasScope = Scope is null || key.Scope == Scope;
        var hasText = Text is null || key.Name.Contains(Text, StringComparison.OrdinalIgnoreCase) || key.Id.Contains(Text, StringComparison.Ordinal);
        var isDue = Due is null || key.ExpiresAt < Due.ExpiresBefore || key.CreatedAt <= Due.CreatedBefore;
        return hasStatus && hasScope && hasText && isDue;
    }

    private static KeyStatus? ParseStatus(string? text) =>
        text is not null && text.All(char.IsAsciiLetter) && Enum.TryParse<KeyStatus>(text, ignoreCase: true, out var status) ? status : null;

    private static string? Given(string? text) => string.IsNullOrWhiteSpace(text) ? null : text.Trim();
}
