using System.ComponentModel;
using System.ComponentModel.DataAnnotations;

namespace Gateway.Keys;

internal sealed record KeySettings
{
    [Description("The scope of a new key that names none: READ, WRITE or ADMIN. An operator key's is ADMIN all the same.")]
    public Scope DefaultScope { get; init; } = Scope.Admin;

    [Description("A key of this age shows rotation_due.")]
    public TimeSpan RotationAge { get; init; } = TimeSpan.FromDays(90);

    [Description("The most active keys that an owner can reach by self-service. Operators are not held to it.")]
    [Range(1, 10_000)]
    public int MaxPerOwner { get; init; } = 100;

    [Description("Keys that each node keeps in memory. Needs a restart.")]
    [Range(100, 10_000_000)]
    public int CacheSize { get; init; } = 50_000;
}
