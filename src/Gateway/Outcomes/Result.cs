using System.Diagnostics.CodeAnalysis;

namespace Gateway.Outcomes;

/// <summary>A value, or the refusal to give one.</summary>
internal readonly record struct Result<T>(T? Value, Refusal? Refusal)
{
    [MemberNotNullWhen(true, nameof(Refusal))]
    [MemberNotNullWhen(false, nameof(Value))]
    public bool Refused => Refusal is not null;

    public Result<TNext> Select<TNext>(Func<T, TNext> next) => Refused ? Refusal : next(Value);

    public async Task<Result<TNext>> SelectAsync<TNext>(Func<T, Task<TNext>> next) => Refused ? Refusal : await next(Value);

    /// <summary>Goes on to a step that may itself refuse.</summary>
    public async Task<Result<TNext>> ThenAsync<TNext>(Func<T, Task<Result<TNext>>> next) => Refused ? Refusal : await next(Value);

    public static implicit operator Result<T>(T value) => new(value, null);

    public static implicit operator Result<T>(Refusal refusal) => new(default, refusal);
}
