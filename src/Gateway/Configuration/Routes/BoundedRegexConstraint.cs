using System.Text.RegularExpressions;
using BitFaster.Caching.Lru;
using Microsoft.AspNetCore.Routing.Constraints;
using Microsoft.AspNetCore.Routing.Patterns;

namespace Gateway.Configuration.Routes;

/// <summary>
/// A route's <c>regex(...)</c>. The framework's own backtracks for up to ten seconds, on a path that any client may choose.
/// This one takes time in proportion to the path.
/// </summary>
internal sealed partial class BoundedRegexConstraint(string pattern) : RegexRouteConstraint(Compiled.GetOrAdd(pattern, Compile))
{
    private const RegexOptions AsTheFrameworks = RegexOptions.CultureInvariant | RegexOptions.IgnoreCase;

    // Running out of it refuses the request. Taking that for "no match" would send it on to a route with another rule.
    private static readonly TimeSpan LongestBacktracking = TimeSpan.FromMilliseconds(50);

    // One is costly to build, and routing builds each again at every reload.
    private static readonly FastConcurrentLru<string, Regex> Compiled = new(1000);

    /// <param name="path">A route's, which has passed its checks.</param>
    public static bool CanBacktrack(string? path) =>
        PatternsIn(path).Any(pattern => !Compiled.GetOrAdd(pattern, Compile).Options.HasFlag(RegexOptions.NonBacktracking));

    /// <summary>It has a pattern that is more than fixed texts with .+ between them, which is what is made from OpenAPI.</summary>
    /// <param name="path">A route's, which has passed its checks.</param>
    public static bool MayBeSlow(string? path) => PatternsIn(path).Any(pattern => !FixedTexts().IsMatch(pattern));

    private static IEnumerable<string> PatternsIn(string? path)
    {
        const string Start = "regex(";
        if (path?.Contains(Start, StringComparison.OrdinalIgnoreCase) != true)
        {
            return [];
        }

        return RoutePatternFactory.Parse(path).Parameters.SelectMany(parameter => parameter.ParameterPolicies)
            .Select(constraint => constraint.Content ?? "")
            .Where(text => text.StartsWith(Start, StringComparison.OrdinalIgnoreCase))
            .Select(text => text[Start.Length..^1]);
    }

    [GeneratedRegex(@"\A\^([A-Za-z0-9_-]|\\[.u]|\.\+){0,200}\$\z")]
    private static partial Regex FixedTexts();

    private static Regex Compile(string pattern)
    {
        try
        {
            return new Regex(pattern, AsTheFrameworks | RegexOptions.NonBacktracking);
        }
        catch (NotSupportedException)
        {
            // Lookarounds and backreferences need backtracking.
            return new Regex(pattern, AsTheFrameworks, LongestBacktracking);
        }
    }
}

internal static class BoundedRegexServices
{
    public static IServiceCollection AddBoundedRegexConstraint(this IServiceCollection services) =>
        services.PostConfigure<RouteOptions>(options => options.SetParameterPolicy<BoundedRegexConstraint>("regex"));
}
