using Gateway.Proxy.Readings;

namespace Gateway.Tests.Proxy;

/// <summary>What a client with no key can make the router do. The benchmark times it; these count the work.</summary>
public class CostlyPathTests : Scene
{
    private const string Odd = "/a%2541;x/b%5Cc./d%20//e%3Ff/";

    [Theory]
    [InlineData(Odd, "ab/", 2500)]
    [InlineData("/", "a%2541;x/b%5Cc./d%20//", 340)]
    [InlineData("/", "%252525252525252541", 400)]
    public void Long_odd_path_is_read_or_given_up_with_little_work(string start, string part, int times)
    {
        var path = start + string.Concat(Enumerable.Repeat(part, times));
        PathReadings.Of(path);

        var before = GC.GetAllocatedBytesForCurrentThread();
        PathReadings.Of(path);
        var allocated = GC.GetAllocatedBytesForCurrentThread() - before;

        Assert.InRange(allocated, 1, 50 * path.Length);
    }

    [Fact]
    public async Task Long_path_with_ordinary_encoding_is_served()
    {
        var gateway = await StartAsync();
        var path = $"/public/{string.Concat(Enumerable.Repeat("caf%C3%A9%20menu%2F", 390))}";

        Assert.Equal(path, (await gateway.GetAsync(path)).Target);
    }

    [Theory]
    [InlineData("^(a+)+$", 200)]
    [InlineData("^(?!admin)(a+)+$", 400)]
    public async Task Regular_expression_that_would_backtrack_holds_nobody_up_and_never_weakens_the_rule(string pattern, int status)
    {
        // With the framework's own constraint each of these runs for ten seconds, and then gets 500.
        var gateway = await StartAsync(Route("named", $"/public/{{name:regex({pattern})}}"));

        var replies = await Task.WhenAll(Enumerable.Range(0, 6).Select(_ => gateway.GetAsync($"/public/{new string('a', 60)}!")));

        Assert.All(replies, reply => reply.Expect(status));
        (await gateway.GetAsync("/public/AAA")).Expect(401);
    }
}
