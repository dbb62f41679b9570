using System.Reflection;
using Gateway.Configuration;
using Gateway.Outcomes;
using Microsoft.AspNetCore.Http.Metadata;

namespace Gateway.Management;

/// <summary>
/// Refuses a query parameter that a call does not take. A filter that was ignored would give the answer to another
/// question, and a script would act on all of it.
/// </summary>
internal static class QueryCheck
{
    private const int MaxQuoted = 100;

    public static Refusal? Check(HttpContext context)
    {
        if (context.GetEndpoint() is not RouteEndpoint endpoint)
        {
            return null;
        }

        var known = ParametersOf(endpoint);

        // Browsers and their libraries add such names to get past a cache.
        foreach (var (name, values) in context.Request.Query.Where(parameter => !parameter.Key.StartsWith('_')))
        {
            var quoted = name[..Math.Min(name.Length, MaxQuoted)];
            if (!known.Contains(name, StringComparer.OrdinalIgnoreCase))
            {
                var advice = known.Length == 0 ? "it takes no parameters" : Spelling.Suggest(name, known);
                return Refusal.Invalid(quoted, $"This call does not take {quoted}; {advice}");
            }

            if (values.Count > 1)
            {
                return Refusal.Invalid(quoted, $"{quoted} is given twice; give it once");
            }
        }

        return null;
    }

    // A handler takes what it reads of the query as strings, so its signature is the one list of them.
    private static string[] ParametersOf(RouteEndpoint endpoint) =>
    [
        .. from parameter in endpoint.Metadata.GetMetadata<MethodInfo>()?.GetParameters() ?? []
           where parameter.ParameterType == typeof(string)
           let name = parameter.GetCustomAttributes().OfType<IFromQueryMetadata>().FirstOrDefault()?.Name ?? parameter.Name ?? ""
           where endpoint.RoutePattern.GetParameter(name) is null
           select name,
    ];
}
