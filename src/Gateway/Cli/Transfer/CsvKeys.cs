using System.Buffers;
using System.Buffers.Text;
using System.Text.RegularExpressions;
using CsvHelper;
using Gateway.Configuration;
using Gateway.Keys.Transfer;
using Gateway.Outcomes;

namespace Gateway.Cli.Transfer;

/// <summary>CSV as spreadsheets and databases write it: any usual separator, and title or blank rows above the header.</summary>
internal static partial class CsvKeys
{
    private const int MaxTitleLines = 50;
    private const int MaxHeaderLength = 4096;

    private static readonly string[] Columns =
        ["key", "sha256", "name", "owner", "scope", "plan", "expires_at", "allowed_ips", "permissions", "enabled", "active", "disabled", "suspended"];

    /// <summary>The columns of true or false, each with the value that means that the key must not work.</summary>
    private static readonly (string Column, bool Blocks)[] Switches = [("enabled", false), ("active", false), ("disabled", true), ("suspended", true)];

    // Every key has these, so a blank cell says nothing of a key that is here already. In the others it means none.
    private static readonly string[] AlwaysSet = ["name", "scope", "plan"];
    private static readonly string[] ClearedByBlank = ["owner", "expires_at", "allowed_ips", "permissions"];

    // A permission may hold these, so a list that was joined in another way would pass as one odd name.
    private static readonly SearchValues<char> NotSeparators = SearchValues.Create(";|[]{}\"'");

    public static void Read(string text, ImportFile file)
    {
        var (start, linesAbove, separator, header) = FindHeader(text);
        CheckHeader(header, linesAbove + 1, file);
        using var csv = Open(text[start..], separator, CsvMalformedDataHandling.Throw);
        try
        {
            while (csv.Read())
            {
                // The header comes again where files were joined.
                var cells = Array.ConvertAll(csv.Current.ToArray(), cell => cell.Trim().TrimStart('\uFEFF'));
                if (cells.Any(cell => cell.Length > 0) && !cells.Select(Column).SequenceEqual(header))
                {
                    ReadRow(cells, header, linesAbove + (int)csv.LineNumber, file);
                }
            }
        }
        catch (CsvFormatException error)
        {
            file.Fault(linesAbove + (int)error.LineNumber, "a quotation mark is unclosed or out of place");
        }
    }

    private static (int Start, int LinesAbove, char Separator, string[] Header) FindHeader(string text)
    {
        for (int line = 0, start = 0; line < MaxTitleLines && start < text.Length; line++)
        {
            var lineBreak = text.IndexOf('\n', start);
            var end = lineBreak < 0 ? text.Length : lineBreak;
            if (SeparatorOfHeader(text[start..Math.Min(end, start + MaxHeaderLength)]) is { } separator)
            {
                using var csv = Open(text[start..end], separator, CsvMalformedDataHandling.Recover);
                csv.Read();
                return (start, line, separator, [.. csv.Current.ToArray().Select(Column)]);
            }

            start = end + 1;
        }

        throw new ExpectedFailureException("No header row names a key or a sha256 column. "
            + "A CSV file needs one, and may also have name, owner, scope, plan and expires_at.");
    }

    /// <returns>The one that gives the most columns, among them a key's. Null if the line is no header.</returns>
    private static char? SeparatorOfHeader(string line)
    {
        var candidates =
            from separator in ",;\t|"
            let columns = line.Split(separator).Select(Column).ToArray()
            where columns.Contains("key") || columns.Contains("sha256")
            orderby columns.Length descending
            select (char?)separator;
        return candidates.FirstOrDefault();
    }

    private static void CheckHeader(string[] header, int line, ImportFile file)
    {
        foreach (var name in header.Where(name => name.Length > 0).Distinct())
        {
            if (Columns.Contains(name))
            {
                if (header.Count(other => other == name) > 1)
                {
                    file.Problems.Add((line, $"the column {name} is given twice"));
                }
            }
            else if (Spelling.Nearest(name, Columns) is not null || Restriction().IsMatch(name))
            {
                var remedy = $"rename or remove it; {Spelling.Suggest(name, Columns)}";
                file.Problems.Add((line, $"the column {name} is unknown, and ignoring it could give keys more than they had; {remedy}"));
            }
            else
            {
                file.Notes.Add($"The column {name} is ignored.");
            }
        }
    }

    private static void ReadRow(string[] cells, string[] header, int line, ImportFile file)
    {
        string? Cell(string column) => cells.ElementAtOrDefault(Array.IndexOf(header, column)) is { Length: > 0 } cell ? cell : null;

        // A row that ends early, as the last of a file that was cut does, says nothing of the columns that it lacks.
        var inRow = header.Take(cells.Length).ToArray();
        var key = new PortableKey
        {
            Name = Cell("name") ?? Cell("owner") ?? "Imported key",
            Owner = Cell("owner"),
            Scope = Cell("scope"),
            Plan = Cell("plan"),
            ExpiresAt = Cell("expires_at"),
            AllowedIps = Cell("allowed_ips")?.Split([',', ';', ' '], StringSplitOptions.RemoveEmptyEntries),
            Permissions = Cell("permissions")?.Split([',', ' '], StringSplitOptions.RemoveEmptyEntries),
            Compare =
            [
                .. AlwaysSet.Where(column => Cell(column) is not null),
                .. ClearedByBlank.Where(inRow.Contains),
                .. Switches.Where(each => inRow.Contains(each.Column)).Select(_ => "suspended").Take(1),
            ],
        };
        if (Cell("permissions")?.ContainsAny(NotSeparators) == true)
        {
            file.Fault(line, "join permissions by commas or spaces, with no brackets, quotes, semicolons or bars");
            return;
        }

        foreach (var (column, blocks) in Switches.Where(each => header.Contains(each.Column)))
        {
            var value = Cell(column) is null && blocks ? false : ReadSwitch(Cell(column));
            if (value is null)
            {
                file.Fault(line, $"{column} must be true or false");
                return;
            }

            key.Suspended = value == blocks ? true : key.Suspended;
        }

        if (Columns.Contains(Column(Cell("key") ?? "")))
        {
            file.Fault(line, "this looks like the header of another file with other columns; import that one apart");
        }
        else if (cells.Skip(header.Length).Any(cell => cell.Length > 0))
        {
            file.Fault(line, "the row has more cells than the header; put a value that holds the separator in quotes");
        }
        else if (Cell("key") is { } secret)
        {
            if (NotAKey().IsMatch(secret) && !ImportFile.IsPlaceholder(secret))
            {
                file.Fault(line, "this looks like a comment, a formula or a number that a spreadsheet rounded, and not like a key");
                return;
            }

            file.AddSecret(line, secret, key);
        }
        else if (Hex(Cell("sha256") ?? "") is { } hash)
        {
            key.Sha256 = hash;
            file.Add(line, key);
        }
        else
        {
            file.Fault(line, Cell("sha256") is null ? "the row has no key" : "sha256 must be 64 hex digits, or 32 bytes in base64");
        }
    }

    private static bool? ReadSwitch(string? text) => text?.ToLowerInvariant() switch
    {
        "true" or "t" or "yes" or "y" or "1" => true,
        "false" or "f" or "no" or "n" or "0" => false,
        _ => null,
    };

    private static string? Hex(string hash)
    {
        // PostgreSQL writes \x before binary data.
        var digits = hash is ['\\' or '0', 'x', ..] && hash.Length == 66 ? hash[2..] : hash;
        if (digits.Length == 64 && digits.All(char.IsAsciiHexDigit))
        {
            return digits.ToLowerInvariant();
        }

        var base64 = digits.Replace('+', '-').Replace('/', '_');
        var isBase64 = Base64Url.IsValid(base64, out var bytes) && bytes == 32;
        return isBase64 ? Convert.ToHexStringLower(Base64Url.DecodeFromChars(base64)) : null;
    }

    // "Expires At" and "SHA-256" are the columns that they look like.
    private static string Column(string heading) => string.Concat(heading.Take(64).Where(char.IsLetterOrDigit)).ToLowerInvariant() switch
    {
        "apikey" => "key",
        "expiresat" => "expires_at",
        "allowedips" => "allowed_ips",
        var name => name,
    };

    private static CsvReader Open(string text, char separator, CsvMalformedDataHandling badQuotes) => CsvReader.FromText(text, new CsvReaderOptions
    {
        Separator = separator,
        HasHeader = false,
        TrimWhitespace = true,
        TrackLineNumbers = true,
        MalformedData = badQuotes,
    });

    [GeneratedRegex("expir|revok|status|abled|active|allowed|route|limit|until|deleted|block|suspend|ban|lock|whitelist|blacklist|quota|ttl|valid|permi|perms?$|grant|sandbox|^(is)?test$")]
    private static partial Regex Restriction();

    [GeneratedRegex(@"\A(#|```|=""|[0-9]([.,][0-9]+)?E\+[0-9]+\z)|\A[^$]*\s")]
    private static partial Regex NotAKey();
}
