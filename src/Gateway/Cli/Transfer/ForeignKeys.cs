using System.Globalization;
using System.Runtime.InteropServices;
using Gateway.Keys.Transfer;
using Gateway.Outcomes;
using Gateway.Time;

namespace Gateway.Cli.Transfer;

/// <summary>
/// The keys of Kong, APISIX and AWS API Gateway, from their files or their APIs' replies. A consumer becomes an owner. What
/// held it back may stand anywhere in the file, so keys are added only once all of it has been read.
/// </summary>
internal sealed class ForeignKeys(ImportFile file)
{
    private const int MaxMegabytes = 64;

    // Aliases let a small file name one long list many times.
    private const int MaxVisits = 5_000_000;

    // Kong allows a time to live of up to this, so a larger number is a point in time.
    private const uint LongestTtl = 100_000_000;

    private static readonly string[] Guards = ["acl", "ip-restriction", "consumer-restriction", "request-termination", "limit", "opa", "authz"];

    private readonly Dictionary<string, string> _ownerByAlias = [];
    private readonly Dictionary<string, Restrictions> _restrictions = [];
    private readonly SortedSet<string> _sharedGuards = new(StringComparer.Ordinal);
    private readonly List<(Node Credential, string? Consumer, string? Label)> _credentials = [];
    private readonly HashSet<string> _consumers = [];
    private long _visits;

    public static void Read(string text, ImportFile file)
    {
        if (text.Length > MaxMegabytes << 20)
        {
            throw new ExpectedFailureException($"A Kong, APISIX or AWS file may be at most {MaxMegabytes} MB. Split it, or use CSV.");
        }

        // What jq or --query has cut out of a reply is a bare list.
        var documents = Node.Parse(text).SelectMany(document => document.Items ?? [document]).ToList();
        var reader = new ForeignKeys(file);
        documents.ForEach(reader.ReadConsumers);
        documents.ForEach(reader.ReadReferences);
        reader.AddKeys();
    }

    // APISIX's credential has the shape of a consumer with no name.
    private static bool IsConsumer(Node node) => (node["username"] ?? node["custom_id"] ?? node["plugins"]?["key-auth"]?["key"]) is not null;

    private static bool IsAwsKey(Node node) => node["value"] is { Text: not null } || node["stageKeys"] is not null;

    private static bool IsKongCredential(Node node) => node["key"] is not null && node["consumer"] is not null;

    private void ReadConsumers(Node document)
    {
        foreach (var consumer in IsConsumer(document) ? [document] : Each(document["consumers"]))
        {
            ReadConsumer(consumer, consumer["id"]?.Text);
        }

        // APISIX's Admin API wraps each in an entry, whose own key is a path such as /apisix/consumers/ann/credentials/one.
        var entries = Each(document["list"] ?? document["node"]?["nodes"]).Append(document["node"] ?? document);
        foreach (var entry in entries.Where(entry => entry["value"]?.Fields is not null))
        {
            ReadConsumer(entry["value"] ?? entry, entry["key"]?.Text?.Split("/consumers/", 2).ElementAtOrDefault(1));
        }

        foreach (var item in IsAwsKey(document) ? [document] : Each(document["items"]))
        {
            AddAwsKey(item);
        }
    }

    private void ReadConsumer(Node consumer, string? path)
    {
        // APISIX lists a credential as a consumer with an id such as ann/credentials/one.
        var id = path?.Split("/credentials/", 2);
        var owner = consumer["username"]?.Text ?? consumer["custom_id"]?.Text ?? id?[0];
        if (id is [var plain] && owner is not null)
        {
            _ownerByAlias[plain] = owner;
        }

        if (consumer["custom_id"]?.Text is { } customId && owner is not null)
        {
            _ownerByAlias.TryAdd(customId, owner);
        }

        _consumers.Add(owner ?? "");
        _credentials.AddRange(Each(consumer["keyauth_credentials"]).Select(credential => (credential, owner, (string?)null)));
        if (consumer["plugins"]?["key-auth"] is { } keyAuth)
        {
            _credentials.Add((keyAuth, owner, id?.ElementAtOrDefault(1)));
        }

        // Other kinds of credential, such as jwt-auth, also have a field named key.
        foreach (var credential in Each(consumer["credentials"]).Where(credential => credential["type"]?.Text is null or "key-auth"))
        {
            if ((credential["config"] ?? credential["plugins"]?["key-auth"]) is { } settings)
            {
                _credentials.Add((settings, owner, credential["name"]?.Text ?? credential["id"]?.Text));
            }
        }

        var restrictions = RestrictionsOf(owner);
        foreach (var plugin in PluginsOf(consumer))
        {
            restrictions.Add(plugin);
        }

        Each(consumer["acls"]).ForEach(acl => restrictions.Drop($"the ACL group {acl["group"]?.Text}"));
        Each(consumer["groups"]).ForEach(group => restrictions.Drop($"the group {group.Text ?? group["name"]?.Text}"));
        restrictions.Drop(consumer["group_id"]?.Text is { } groupId ? $"the group {groupId}" : null);
    }

    private void ReadReferences(Node document)
    {
        if (IsConsumer(document))
        {
            return;
        }

        var credentials = IsKongCredential(document) ? [document] : Each(document["keyauth_credentials"] ?? document["data"]);
        _credentials.AddRange(credentials.Select(credential => (credential, Plugin.NameIn(credential["consumer"]), (string?)null)));
        Each(document["acls"]).ForEach(acl => RestrictionsOf(Plugin.NameIn(acl["consumer"])).Drop($"the ACL group {acl["group"]?.Text}"));
        if (document["data"] is not null || IsKongCredential(document))
        {
            NoteOnce("Kong's list of credentials names each consumer by its id, and has none of its plugins. One that was blocked or restricted will not be.");
        }

        if ((document["next"] ?? document["NextToken"] ?? document["position"])?.Text is not null)
        {
            file.Notes.Add("This is one page of a longer list. Import the others too.");
        }

        var services = Each(document["services"]);
        var routes = services.SelectMany(service => Each(service["routes"])).Concat(Each(document["routes"]));
        var groups = Each(document["consumer_groups"]).Concat(Each(document["global_rules"])).Concat(Each(document["plugin_configs"]));
        var ofServices = services.SelectMany(service => PluginsOf(service, Plugin.Within("service", service)));
        var ofRoutes = routes.SelectMany(route => PluginsOf(route, Plugin.Within("route", route)));
        var ofOthers = groups.Append(document).SelectMany(holder => PluginsOf(holder));
        foreach (var plugin in ofServices.Concat(ofRoutes).Concat(ofOthers))
        {
            if (plugin.Consumer is not null)
            {
                RestrictionsOf(plugin.Consumer).Add(plugin);
            }
            else if (Guards.Any(guard => plugin.Name.Contains(guard, StringComparison.Ordinal)))
            {
                _sharedGuards.Add(plugin.Name);
            }
        }
    }

    // Kong's are a list, and APISIX's a mapping by name. Those that are turned off are left out.
    private IEnumerable<Plugin> PluginsOf(Node holder, string? reachOfHolder = null)
    {
        var listed = from plugin in Each(holder["plugins"])
                     where plugin["enabled"]?.IsFalse != true
                     select Plugin.OfKong(plugin, reachOfHolder);
        var named = from plugin in holder["plugins"]?.Fields ?? []
                    where plugin.Value["_meta"]?["disable"]?.IsTrue != true
                    select Plugin.OfApisix(plugin.Key, plugin.Value);
        Visit(holder["plugins"]?.Fields?.Count ?? 0);
        return listed.Concat(named);
    }

    private void AddKeys()
    {
        foreach (var (credential, consumer, label) in _credentials)
        {
            var owner = OwnerOf(consumer);
            var key = new PortableKey { Name = label is null ? owner ?? "Imported key" : $"{owner} ({label})", Owner = owner };
            RestrictionsOf(owner).ApplyTo(key);

            // A list of credentials alone has only each consumer's id, and not the name that an earlier import gave it.
            if (owner is not null && _consumers.Contains(owner))
            {
                key.Compare = [.. key.Compare ?? [], "owner"];
            }

            if (TrySetExpiry(credential, key))
            {
                Add(credential, credential["key"], key);
            }
        }

        foreach (var owner in _credentials.Select(credential => OwnerOf(credential.Consumer)).Distinct().Where(owner => RestrictionsOf(owner).Dropped.Count > 0))
        {
            file.Notes.Add($"Not carried over for {owner}: {string.Join(", ", RestrictionsOf(owner).Dropped)}.");
        }

        var strangers = _restrictions.Keys.Except(_consumers).Except(_credentials.Select(credential => OwnerOf(credential.Consumer) ?? ""));
        foreach (var stranger in strangers.Take(20))
        {
            file.Notes.Add($"A plugin or an ACL names the consumer {stranger}, which is not in this file. If it is one of these under another name, it is not held back.");
        }

        if (_sharedGuards.Count > 0)
        {
            file.Notes.Add($"Not carried over from services, routes and groups: {string.Join(", ", _sharedGuards.Take(20))}. Every key will open every route that its scope allows.");
        }
    }

    private void AddAwsKey(Node item)
    {
        NoteOnce("AWS's usage plans and stages are not in this file. Every key will open every route that its scope allows.");
        var enabled = item["enabled"];
        if (enabled is null)
        {
            NoteOnce("The file does not say which keys are disabled, so all arrive active. The reply of get-api-keys --include-values says it.");
        }

        (string Field, Node? Source)[] fields = [("name", item["name"]), ("owner", item["customerId"]), ("suspended", enabled)];
        var key = new PortableKey
        {
            Name = item["name"]?.Text ?? "Imported key",
            Owner = item["customerId"]?.Text,
            Suspended = enabled is { IsTrue: false } ? true : null,
            Compare = [.. fields.Where(each => each.Source?.Text is not null).Select(each => each.Field)],
        };
        if (item["value"] is null)
        {
            file.Skip(item.Line, "the key has no value; run get-api-keys with --include-values");
            return;
        }

        Add(item, item["value"], key);
    }

    private void NoteOnce(string note)
    {
        if (!file.Notes.Contains(note))
        {
            file.Notes.Add(note);
        }
    }

    private void Add(Node holder, Node? secret, PortableKey key)
    {
        if (secret is { Text: { Length: > 0 } text, IsTagged: false })
        {
            file.AddSecret(secret.Line, text.Trim(), key);
            return;
        }

        // Without quotes, {vault://...} and {{ name }} are YAML mappings.
        var isReference = secret is { Fields: not null } or { IsTagged: true };
        file.Skip(holder.Line, isReference ? "the key is a placeholder, or a reference to a vault; import its value instead" : "the credential has no key");
    }

    private bool TrySetExpiry(Node credential, PortableKey key)
    {
        if (credential["ttl"]?.Text is not ({ } ttl and not "0"))
        {
            return true;
        }

        if (!uint.TryParse(ttl, NumberStyles.None, CultureInfo.InvariantCulture, out var seconds))
        {
            file.Fault(credential.Line, "ttl must be a whole number of seconds");
            return false;
        }

        // A time to live starts afresh at each reading, so only a point in time says anything of a key that is here already.
        var isPointInTime = seconds > LongestTtl;
        key.ExpiresAt = (isPointInTime ? DateTime.UnixEpoch : DateTime.UtcNow).AddSeconds(seconds).ToRfc3339();
        if (isPointInTime)
        {
            key.Compare = [.. key.Compare ?? [], "expires_at"];
        }

        return true;
    }

    private string? OwnerOf(string? consumer) => consumer is null ? null : Resolve(consumer);

    // One consumer's name may be another's custom id.
    private string Resolve(string consumer) => _consumers.Contains(consumer) ? consumer : _ownerByAlias.GetValueOrDefault(consumer, consumer);

    private Restrictions RestrictionsOf(string? consumer)
    {
        ref var restrictions = ref CollectionsMarshal.GetValueRefOrAddDefault(_restrictions, OwnerOf(consumer) ?? "", out _);
        restrictions ??= new Restrictions();
        return restrictions;
    }

    private List<Node> Each(Node? list)
    {
        Visit(list?.Items?.Count ?? 0);
        return list?.Items ?? [];
    }

    private void Visit(int entries)
    {
        _visits += entries;
        if (_visits > MaxVisits || _credentials.Count > ImportFile.MaxKeys)
        {
            throw new ExpectedFailureException("The file has too many entries.");
        }
    }
}
