namespace Gateway.Outcomes;

/// <summary>Part of a list. A page may be short or empty and still have a cursor: the list ends when the cursor is null.</summary>
internal sealed record Page<T>(IReadOnlyList<T> Items, string? NextCursor)
{
    public Page<TView> Select<TView>(Func<T, TView> view) => new([.. Items.Select(view)], NextCursor);
}
