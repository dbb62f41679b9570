namespace Gateway.Users;

/// <summary>An issuer in the settings, with its provider's keys. An edit of its settings makes a new one.</summary>
internal sealed class Issuer(string name, JwtSettings settings, KeySource keys)
{
    public string Name => name;

    public JwtSettings Settings => settings;

    public KeySource Keys => keys;

    /// <summary>A token that claims this <c>iss</c> is for this issuer to judge, even if it is not exact enough to pass.</summary>
    public bool IsNamedBy(string claimed) => IsSameUrl(claimed, settings.Authority) || IsSameUrl(claimed, keys.Current?.IssuerUrl);

    private static bool IsSameUrl(string claimed, string? known) =>
        known is not null && claimed.AsSpan().TrimEnd('/').Equals(known.AsSpan().TrimEnd('/'), StringComparison.OrdinalIgnoreCase);
}
