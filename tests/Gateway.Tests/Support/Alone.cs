[assembly: Xunit.v3.Parallelization(Mode = Xunit.Sdk.ParallelMode.Collections, MaxThreads = 4)]

namespace Gateway.Tests.Support;

/// <summary>
/// Classes run four at a time, except those in a <see cref="Lane"/> or in this collection. It is for tests that press a limit,
/// time something, drive a browser or listen to the whole process's spans, and so would starve their neighbours or be
/// misled by them.
/// </summary>
[CollectionDefinition(DisableParallelization = true)]
public sealed class Alone;
