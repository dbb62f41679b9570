using System.Text.Json;

namespace Gateway.Configuration;

/// <summary>A value or a section of the settings, before it has a type. As in ASP.NET Core, names ignore case and a colon separates them.</summary>
internal sealed class Setting(string name = "", string path = "")
{
    private readonly OrderedDictionary<string, Setting> _children = new(StringComparer.OrdinalIgnoreCase);
    private bool _given;

    public string Name => name;

    public string Path => path;

    public string? Value { get; private set; }

    /// <summary>The file has it in square brackets, which may be empty.</summary>
    public bool IsList { get; private set; }

    /// <summary>The name with a colon that the file has for it, as "a:b" is for a.</summary>
    public string? JoinedName { get; private set; }

    public IReadOnlyCollection<Setting> Children => _children.Values;

    public Setting? Find(string relativePath) =>
        relativePath.Split(':').Aggregate((Setting?)this, (node, part) => node?._children.GetValueOrDefault(part));

    /// <summary>Replaces whatever is at the path.</summary>
    public void Set(string relativePath, string? value)
    {
        var node = FindOrAdd(relativePath);
        node._children.Clear();
        node.IsList = false;
        node.Value = value;
    }

    public void Remove(string childName) => _children.Remove(childName);

    /// <summary>Puts a setting from another file into the section at the path.</summary>
    public void Adopt(string relativePath, Setting child) => FindOrAdd(relativePath)._children.Add(child.Name, child);

    /// <param name="report">Is given the path and the remedy of a setting that is at fault.</param>
    public void Load(JsonElement json, Action<string, string> report)
    {
        if (json.ValueKind == JsonValueKind.Object)
        {
            foreach (var property in json.EnumerateObject().Where(property => !IsRemark(property.Name)))
            {
                FindOrAdd(property.Name).Load(property.Value, report);
                if (property.Name.Split(':') is [var first, _, ..])
                {
                    _children[first].JoinedName = property.Name;
                }
            }
        }
        else if (_given || _children.Count > 0)
        {
            report(path, "it is given twice; keep one");
        }
        else if (json.ValueKind == JsonValueKind.Array)
        {
            IsList = true;
            foreach (var (index, item) in json.EnumerateArray().Index())
            {
                FindOrAdd($"{index}").Load(item, report);
            }
        }
        else
        {
            Value = json.ValueKind switch { JsonValueKind.Null => null, JsonValueKind.String => json.GetString(), _ => json.GetRawText() };
        }

        _given = true;
    }

    public IEnumerable<KeyValuePair<string, string?>> Flatten() =>
        _children.Count == 0 ? [new(path, Value)] : Children.SelectMany(child => child.Flatten());

    private static bool IsRemark(string name) => name == "$schema" || name.StartsWith("//", StringComparison.Ordinal);

    private Setting FindOrAdd(string relativePath) => relativePath.Split(':').Aggregate(this, (section, part) => section.Child(part));

    private Setting Child(string childName)
    {
        // What has children is a section, and no longer a value.
        Value = null;
        if (!_children.TryGetValue(childName, out var child))
        {
            child = new Setting(childName, path.Length == 0 ? childName : $"{path}:{childName}");
            _children.Add(childName, child);
        }

        return child;
    }
}
