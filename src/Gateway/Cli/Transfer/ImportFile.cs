using System.Text;
using System.Text.RegularExpressions;
using Gateway.Configuration;
using Gateway.Keys.Owners;
using Gateway.Keys.Transfer;
using Gateway.Outcomes;
using Gateway.Tokens;

namespace Gateway.Cli.Transfer;

/// <summary>The keys in a file, hashed here so that no secret travels, and whatever is wrong with it. No message repeats a key.</summary>
internal sealed partial class ImportFile
{
    public const int MaxMegabytes = 400;
    public const int MaxKeys = 1_000_000;
    private const int StrongLength = 16;

    private readonly Dictionary<string, int> _rowOfHash = [];
    private int _entries;

    public List<(int Line, PortableKey Key)> Rows { get; } = [];

    public List<(int Line, PortableOwner Owner)> Owners { get; } = [];

    public UsageRestore Usage { get; } = new();

    /// <summary>Where a backup's usage starts.</summary>
    public int UsageLine { get; set; }

    /// <summary>Any of these stops the import before it changes anything.</summary>
    public List<(int Line, string Message)> Problems { get; } = [];

    /// <summary>Entries that hold no key to import. The rest go ahead.</summary>
    public List<(int Line, string Message)> Skipped { get; } = [];

    public List<string> Notes { get; } = [];

    public int WeakKeys { get; private set; }

    /// <param name="encoding">Null to tell it from the bytes.</param>
    public static ImportFile Read(string path, Encoding? encoding = null)
    {
        var bytes = TextFile.ReadBytes(path, MaxMegabytes).Span;
        var file = Parse(TextFile.Decode(bytes, encoding), Path.GetExtension(path));
        if (encoding is null && TextFile.UnicodeOf(bytes) is null)
        {
            file.Notes.Insert(0, "The file is not Unicode, so Windows-1252 is a guess. Check the names with --dry-run, and if they are garbled add --encoding, "
                + "such as windows-1251 or gbk.");
        }

        return file;
    }

    /// <exception cref="ExpectedFailureException">The file as a whole cannot be read.</exception>
    public static ImportFile Parse(string text, string extension)
    {
        var file = new ImportFile();
        text = text.Contains('\r') ? text.Replace("\r\n", "\n", StringComparison.Ordinal).Replace('\r', '\n') : text;
        if (text.AsSpan(0, Math.Min(text.Length, 4096)).Contains('\0') || text.StartsWith("PK\u0003\u0004", StringComparison.Ordinal))
        {
            throw new ExpectedFailureException("This is not a text file. Save a spreadsheet as CSV, and unpack an archive first.");
        }

        var isCsv = extension.ToLowerInvariant() switch
        {
            ".csv" or ".tsv" => true,
            ".json" or ".yaml" or ".yml" => false,
            _ => !Structured().IsMatch(text),
        };
        if (isCsv)
        {
            CsvKeys.Read(text, file);
        }
        else if (Backup.Is(text))
        {
            Backup.Read(text, file);
        }
        else
        {
            ForeignKeys.Read(text, file);
        }

        return file;
    }

    public static bool IsPlaceholder(string text) => Reference().IsMatch(text);

    public void AddSecret(int line, string secret, PortableKey key)
    {
        bool Reveals(string? text) => text == secret || (secret.Length >= 8 && text?.Contains(secret, StringComparison.Ordinal) == true);
        if (IsPlaceholder(secret))
        {
            Skip(line, "the key is a placeholder, or a reference to a variable or a vault; import its value instead");
        }
        else if (!Token.TryParse(secret.AsMemory(), "", out var token))
        {
            Fault(line, $"a key must be 1 to {Token.MaxLength} printable ASCII characters");
        }
        else if (Reveals(key.Name) || Reveals(key.Owner))
        {
            Fault(line, "the name or the owner holds the key itself, and would be stored and shown");
        }
        else
        {
            WeakKeys += secret.Length < StrongLength ? 1 : 0;
            key.Sha256 = token.HashHex();
            Add(line, key);
        }
    }

    public void Add(int line, PortableKey key)
    {
        Count();
        if (key.Sha256 is null || _rowOfHash.TryAdd(key.Sha256.ToLowerInvariant(), Rows.Count))
        {
            Rows.Add((line, key));
            return;
        }

        var (firstLine, first) = Rows[_rowOfHash[key.Sha256.ToLowerInvariant()]];
        if (Facts(first) != Facts(key))
        {
            Problems.Add((line, $"the same key is on line {firstLine} with other settings"));
        }
    }

    public void Fault(int line, string message)
    {
        Count();
        Problems.Add((line, message));
    }

    public void Skip(int line, string message)
    {
        Count();
        Skipped.Add((line, message));
    }

    private static string Facts(PortableKey key)
    {
        var addresses = string.Join(',', key.AllowedIps ?? []);
        var permissions = key.Permissions is null ? null : $"[{string.Join(',', key.Permissions.Order())}]";
        return string.Join(
            '\n', key.Id, key.Owner, key.Scope?.ToUpperInvariant(), key.Plan, key.ExpiresAt, key.RevokedAt, key.Suspended == true, addresses, permissions);
    }

    private void Count()
    {
        _entries++;
        if (_entries > MaxKeys)
        {
            throw new ExpectedFailureException($"A file may hold at most {MaxKeys:N0} keys. Split it.");
        }
    }

    [GeneratedRegex(@"\A\s*[{\[]|^(consumers|keyauth_credentials|_format_version)\s*:", RegexOptions.Multiline)]
    private static partial Regex Structured();

    // As shells, Windows, Helm, Jinja, Ruby, vaults and SOPS write them, and as examples do: <your key>.
    [GeneratedRegex(
        @"\A(\$(env|secret)://|\{?vault:|op://|ENC\[|\$ANSIBLE_VAULT)|[$#%]\{.*\}|\$\(.*\)|\{\{.*\}\}|\{%|<%|\A(\$(env:)?[A-Z_]\w*|%\w+%|<.*>|\{\w+\}|__\w+__|@\w+@)\z",
        RegexOptions.IgnoreCase | RegexOptions.NonBacktracking)]
    private static partial Regex Reference();
}
