using System.Text;
using Gateway.Cli.Transfer;
using Gateway.Outcomes;
using Gateway.Tests.Keys;

namespace Gateway.Tests.Cli;

public class ImportFileTests : Scene
{
    public const string Csv = "key,name,owner,scope,expires_at\nfirst-key,\"Shop, north\",José,read,2031-04-03\nsecond-key,Till,,,\n";

    public const string Deck = """
        _format_version: "3.0"
        consumers:
          - username: ann
            keyauth_credentials:
              - key: first-key
              - key: 0123
              - key: "{vault://env/ann}"
        """;

    [Theory]
    [InlineData(Deck, "5 ann first-key", "6 ann 0123")]
    [InlineData("consumers:\n- {id: c1, username: ann}\nkeyauth_credentials:\n- {consumer: c1, key: first-key}", "4 ann first-key")]
    [InlineData("{\"consumers\": [{\"id\": \"c1\", \"custom_id\": \"ann\"}], // exported\n\"keyauth_credentials\": [{\"consumer\": {\"id\": \"c1\"}, \"key\": \"first-key\"},]}", "2 ann first-key")]
    [InlineData("consumers:\n- username: ann\n  plugins: {key-auth: {key: first-key}}\n- id: ann/credentials/one\n  plugins: {key-auth: {key: second-key}}\n#END", "3 ann first-key", "5 ann second-key")]
    [InlineData("consumers:\n- username: ann\n  credentials:\n  - {type: key-auth, config: {key: first-key}}\n  - {type: jwt-auth, config: {key: issuer}}\n  - {config: {key: $env://K}}", "4 ann first-key")]
    public void Kong_and_apisix_files_give_their_keys_with_lines_and_owners(string text, params string[] expected)
    {
        var file = ImportFile.Parse(text, "");
        Assert.Empty(file.Problems);
        Assert.Equal(expected.Select(row => row.Split(' ')).Select(row => $"{row[0]} {row[1]} {ImportedKeyTests.Hash(row[2])}"), file.Rows.Select(row => $"{row.Line} {row.Key.Owner} {row.Key.Sha256}"));
        Assert.Equal(text.Contains("://", StringComparison.Ordinal) ? 1 : 0, file.Skipped.Count);
    }

    [Fact]
    public void Csv_reads_the_same_however_it_was_saved()
    {
        var hash = ImportedKeyTests.Hash("first-key");
        string[] texts =
        [
            Csv, Csv.ReplaceLineEndings("\r\n"), Csv.ReplaceLineEndings("\r"), Csv.ReplaceLineEndings("\n\n,,,,\n"), $"Keys, as of March\n\n{Csv}",
            $"sep=;\n{Csv.Replace(',', ';').Replace("; ", ", ", StringComparison.Ordinal)}", Csv.Replace("key,name,owner,scope,expires_at", "API Key, Name ,OWNER,Scope,Expires At", StringComparison.Ordinal),
            $"sha256,name,owner,scope,expires_at\n{hash.ToUpperInvariant()},\"Shop, north\",José,read,2031-04-03\n{Convert.ToBase64String(Convert.FromHexString(ImportedKeyTests.Hash("second-key")))},Till\n",
        ];
        foreach (var text in texts)
        {
            foreach (var encoding in new[] { new UTF8Encoding(false), Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode, Encoding.Latin1 })
            {
                File.WriteAllText(Path.Combine(Folder, "keys.csv"), text, encoding);
                var file = ImportFile.Read(Path.Combine(Folder, "keys.csv"));
                Assert.Empty(file.Problems);
                Assert.Equal(
                    [$"{hash}|Shop, north|José|read|2031-04-03", $"{ImportedKeyTests.Hash("second-key")}|Till|||"],
                    file.Rows.Select(row => $"{row.Key.Sha256}|{row.Key.Name}|{row.Key.Owner}|{row.Key.Scope}|{row.Key.ExpiresAt}"));
            }
        }
    }

    [Theory]
    [InlineData("key,perms\nsecret-one,a:read", 1, "could give keys more")]
    [InlineData("key,expires\nsecret-one,2031-01-01", 1, "did you mean expires_at")]
    [InlineData("key,name\nsecret-one,a\n\nsecret-two,b,c", 4, "more cells than the header")]
    [InlineData("key,name\nsecret-one,\"a", 2, "quotation mark")]
    [InlineData("key,name\n1.23457E+15,a", 2, "spreadsheet")]
    [InlineData("```csv\nkey,name\nsecret-one,a\n```", 4, "not like a key")]
    [InlineData("key,name\nsecret-one,secret-one", 2, "holds the key itself")]
    [InlineData("key,scope\nsecret-one,READ\nsecret-one,ADMIN", 3, "on line 2 with other settings")]
    [InlineData("key,name,owner\nsecret-one,a,b\nkey,name,suspended", 3, "header of another file")]
    [InlineData("key,enabled\nsecret-one,", 2, "true or false")]
    [InlineData("sha256\nsecret-one", 2, "64 hex digits")]
    public void Bad_row_is_named_by_its_line_and_cause(string text, int line, string cause)
    {
        var problem = Assert.Single(ImportFile.Parse(text, ".csv").Problems);
        Assert.Equal(line, problem.Line);
        Assert.Contains(cause, problem.Message);
        Assert.DoesNotContain("secret-", problem.Message);
    }

    [Theory]
    [InlineData("name,owner\na,b", "No header row")]
    [InlineData("consumers:\n- key: \"secret-one\n", "not valid YAML at line")]
    [InlineData("{\"format\":\"gateway-keys\",\"version\":4,\"keys\":[]}", "Upgrade the gateway")]
    [InlineData("{\"format\":\"gateway-keys\",\"version\":1,\"keys\":[{\"id\":", "cut short")]
    public void File_that_cannot_be_read_is_refused_by_cause(string text, string cause) => Assert.Contains(cause, Assert.Throws<ExpectedFailureException>(() => ImportFile.Parse(text, "")).Message);

    [Fact]
    public void File_over_the_size_limit_is_refused_unread()
    {
        using (var huge = File.Create(Path.Combine(Folder, "huge.csv")))
        {
            huge.SetLength((ImportFile.MaxMegabytes + 1L) << 20);
        }

        Assert.Contains("larger than the limit", Assert.Throws<ExpectedFailureException>(() => ImportFile.Read(Path.Combine(Folder, "huge.csv"))).Message);
    }
}
