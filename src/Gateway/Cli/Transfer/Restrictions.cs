using Gateway.Keys;
using Gateway.Keys.Transfer;

namespace Gateway.Cli.Transfer;

/// <summary>What held one consumer back in Kong or APISIX: what its keys can carry, and the names of the rest.</summary>
internal sealed class Restrictions
{
    private const int MaxNamed = 20;

    // These only let a consumer in.
    private static readonly string[] Credentials = ["key-auth", "basic-auth", "jwt-auth", "hmac-auth", "ldap-auth"];

    private bool _isBlocked;
    private string?[]? _allowedIps;

    public SortedSet<string> Dropped { get; } = new(StringComparer.Ordinal);

    public void ApplyTo(PortableKey key)
    {
        key.Suspended = _isBlocked ? true : null;
        key.AllowedIps = _allowedIps;

        // That the file has no restriction says nothing of one that was added here.
        (string Field, bool IsSet)[] fields = [("suspended", _isBlocked), ("allowed_ips", _allowedIps is not null)];
        key.Compare = [.. fields.Where(each => each.IsSet).Select(each => each.Field)];
    }

    public void Add(Plugin plugin)
    {
        var name = plugin.Name;
        var config = plugin.Config;
        if (plugin.Reach is not null && !Credentials.Contains(name))
        {
            // A key is suspended, or held to addresses, for all of its requests.
            Drop($"the plugin {name}, which held only {plugin.Reach}");
            return;
        }

        var allowed = config?["allow"] ?? config?["whitelist"];
        var denied = config?["deny"] ?? config?["blacklist"];
        var aborts = config?["abort"] is not null;
        switch (name)
        {
            case "request-termination":
            case "fault-injection" when aborts:
                _isBlocked = true;
                break;
            case "ip-restriction" when allowed?.Items is { Count: > 0 and <= KeyRules.MaxListLength } list && _allowedIps is null:
                _allowedIps = [.. list.Select(address => address.Text)];
                Drop(denied?.Items is { Count: > 0 } ? "the addresses that ip-restriction denies" : null);
                break;
            default:
                Drop(Credentials.Contains(name) ? null : $"the plugin {name}");
                break;
        }
    }

    public void Drop(string? what)
    {
        if (what is not null && Dropped.Count < MaxNamed)
        {
            Dropped.Add(what[..Math.Min(what.Length, KeyRules.MaxTextLength)]);
        }
    }
}
