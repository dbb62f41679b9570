using Gateway.Store.Redis;
using Microsoft.Extensions.Time.Testing;

namespace Gateway.Tests.Store;

public class RedisPeersTests
{
    [Fact]
    public void Old_nodes_are_not_taken_for_gone_just_after_an_outage()
    {
        var clock = new FakeTimeProvider();
        var peers = new RedisPeers(clock);
        bool AfterSeeingNoneFor(int seconds)
        {
            for (var second = 0; second < seconds; second++)
            {
                clock.Advance(TimeSpan.FromSeconds(1));
                peers.NoteLook(sawFormat2: false);
            }

            return peers.IncludeFormat2;
        }

        var before = AfterSeeingNoneFor(15);
        clock.Advance(TimeSpan.FromSeconds(30));

        Assert.False(before);
        Assert.True(AfterSeeingNoneFor(5));
        Assert.False(AfterSeeingNoneFor(10));
    }
}
