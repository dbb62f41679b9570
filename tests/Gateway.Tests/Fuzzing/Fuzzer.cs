namespace Gateway.Tests.Fuzzing;

/// <summary>Seeded mutations of good inputs. GATEWAY_TEST_FUZZ multiplies their number, for a longer run.</summary>
internal static class Fuzzer
{
    private static readonly string[] Awkward =
    [
        "%", "%2e", "%2F", "%25", "%00", "%zz", "%E9", "..", "/", "//", "\\", "?", "#", "&", "=", ";", ":", "::", "@", ",", ".", "-", "+", "*", "'", "\"", "[", "]", "{", "}", "|", "!", "&a ", "*a", "<<: ",
        " ", "\t", "\n", "\r", "\0", "é", "٣", "\u2028", "\uD83D", "\\ud800", "😀", "0", "-1", "1e9", "99999999999999999999", "null", "s", "d",
    ];

    public static void Run(int count, string[] seeds, Action<string> check)
    {
        var random = new Random(20_310_303);
        for (var left = count * (int.TryParse(Environment.GetEnvironmentVariable("GATEWAY_TEST_FUZZ"), out var times) ? times : 1); left > 0; left--)
        {
            var text = seeds[random.Next(seeds.Length)];
            for (var edits = random.Next(5); edits > 0; edits--)
            {
                var (at, other) = (random.Next(text.Length + 1), seeds[random.Next(seeds.Length)]);
                var end = at + random.Next(Math.Min(8, text.Length - at) + 1);
                text = random.Next(7) switch
                {
                    0 => text[..at] + text[end..],
                    1 => text[..end] + text[at..],
                    2 => text[..at] + other[random.Next(other.Length)..],
                    3 => text[..at] + (char)random.Next(32, 127) + text[end..],
                    _ => text.Insert(at, Awkward[random.Next(Awkward.Length)]),
                };
            }

            if (Record.Exception(() => check(text)) is { } error)
            {
                Assert.Fail($"For the input {System.Text.Json.JsonSerializer.Serialize(text)}: {error}");
            }
        }
    }

    /// <summary>The parser's result, or the default where it refuses in the one way that it may.</summary>
    public static T? Unless<TRefusal, T>(Func<T> parse)
        where TRefusal : Exception
    {
        try
        {
            return parse();
        }
        catch (TRefusal refusal) when (refusal.GetType() == typeof(TRefusal))
        {
            Assert.DoesNotContain("hunter2", refusal.Message);
            return default;
        }
    }
}
