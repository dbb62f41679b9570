using System.Diagnostics;
using System.Reflection;
using Xunit.Sdk;
using Xunit.v3;

[assembly: TestCollectionOrderer(typeof(LanesLast))]
[assembly: WatchOrdinaryTests]

namespace Gateway.Tests.Support;

/// <summary>
/// A collection of classes that mostly wait for leases, timeouts and failovers. A saturated machine would upset them, but
/// one neighbour does not. So the two lanes run side by side, after the ordinary classes and before <see cref="Alone"/>.
/// </summary>
public abstract class Lane
{
    internal static bool Is(ITestCollection collection) =>
        collection is IXunitTestCollection { CollectionDefinition: { } definition } && definition.IsSubclassOf(typeof(Lane));
}

[CollectionDefinition]
public sealed class LightLane : Lane, ICollectionFixture<QuietMachine>;

/// <summary>For those that also send steady traffic, so that no two of them meet.</summary>
[CollectionDefinition]
public sealed class TrafficLane : Lane, ICollectionFixture<QuietMachine>;

/// <summary>Holds a lane back until the ordinary tests are over.</summary>
public sealed class QuietMachine : IAsyncLifetime
{
    // Longer than the gap between two tests of a class.
    private static readonly TimeSpan QuietFor = TimeSpan.FromSeconds(3);

    public async ValueTask InitializeAsync()
    {
        var quiet = Stopwatch.StartNew();
        while (quiet.Elapsed < QuietFor)
        {
            await Task.Delay(50, TestContext.Current.CancellationToken);
            if (WatchOrdinaryTestsAttribute.IsAnyRunning)
            {
                quiet.Restart();
            }
        }
    }

    public ValueTask DisposeAsync() => default;
}

/// <summary>A lane that waits takes up one of the four places, so it gets one only when no other class needs it.</summary>
public sealed class LanesLast : ITestCollectionOrderer
{
    public IReadOnlyCollection<TTestCollection> OrderTestCollections<TTestCollection>(IReadOnlyCollection<TTestCollection> testCollections)
        where TTestCollection : ITestCollection =>
        [.. DefaultTestCollectionOrderer.Instance.OrderTestCollections(testCollections).OrderBy(collection => Lane.Is(collection))];
}

[AttributeUsage(AttributeTargets.Assembly)]
internal sealed class WatchOrdinaryTestsAttribute : BeforeAfterTestAttribute
{
    private static int _running;

    public static bool IsAnyRunning => Volatile.Read(ref _running) > 0;

    public override void Before(MethodInfo methodUnderTest, IXunitTest test) => Count(test, 1);

    public override void After(MethodInfo methodUnderTest, IXunitTest test) => Count(test, -1);

    private static void Count(IXunitTest test, int change)
    {
        if (!Lane.Is(test.TestCase.TestCollection))
        {
            Interlocked.Add(ref _running, change);
        }
    }
}
