using System.Text.Json;
using Microsoft.AspNetCore.Routing.Patterns;
using Yarp.ReverseProxy.Configuration;

namespace Gateway.Configuration.Routes;

/// <summary>The checks of a route's <c>Match</c>.</summary>
internal static class MatchRules
{
    public static void CheckMethods(IReadOnlyList<string> methods, string path, Problems problems)
    {
        if (!methods.All(IsMethodName))
        {
            problems.Add($"{path}:Match:Methods", "write each method's name alone, such as GET or PROPFIND");
        }
        else if (methods.Distinct(StringComparer.OrdinalIgnoreCase).Count() < methods.Count)
        {
            problems.Add($"{path}:Match:Methods", "a method is given twice; keep one");
        }
    }

    /// <returns>Text that is equal for routes which routing could not choose between. Null if the path is at fault.</returns>
    public static string? Check(RouteConfig route, string path, IServiceProvider routing, Problems problems)
    {
        var match = route.Match;
        var pattern = RoutePatternFactory.Parse(string.IsNullOrEmpty(match.Path) ? "/{**all}" : match.Path);
        try
        {
            BuildConstraints(pattern, routing.GetRequiredService<ParameterPolicyFactory>());
        }
        catch (Exception error) when (error is InvalidOperationException or RouteCreationException or ArgumentException)
        {
            problems.Add($"{path}:Match:Path", error.GetBaseException().Message);
            return null;
        }

        var hosts = match.Hosts ?? [];
        if (!hosts.All(IsHost))
        {
            problems.Add($"{path}:Match:Hosts", "write host or host:port, with no scheme");
        }

        var shape = string.Join('/', pattern.PathSegments.Select(segment => string.Concat(segment.Parts.Select(ShapeOf))));
        var methods = match.Methods ?? [];
        var conditions = JsonSerializer.Serialize(new object?[] { match.Headers, match.QueryParameters });
        return string.Join(' ', route.Order ?? 0, shape, string.Join(',', methods.Order()), string.Join(',', hosts.Order()), conditions);
    }

    private static bool IsMethodName(string method) => method.Length > 0 && method.All(unit => char.IsAsciiLetterOrDigit(unit) || unit is '-' or '_');

    private static bool IsHost(string host) => host.Split(':') switch
    {
        [_] or [_, "*"] => true,
        [_, var port] => ushort.TryParse(port, out _),
        _ => false,
    };

    // An unknown constraint would otherwise fail every request, on every route.
    private static void BuildConstraints(RoutePattern pattern, ParameterPolicyFactory policies)
    {
        foreach (var parameter in pattern.Parameters)
        {
            foreach (var reference in parameter.ParameterPolicies)
            {
                _ = policies.Create(parameter, reference);
            }
        }
    }

    private static string ShapeOf(RoutePatternPart part) => part switch
    {
        RoutePatternParameterPart parameter => $"{{{parameter.IsCatchAll}{string.Concat(parameter.ParameterPolicies.Select(policy => policy.Content))}}}",
        RoutePatternLiteralPart literal => literal.Content,
        _ => ".",
    };
}
