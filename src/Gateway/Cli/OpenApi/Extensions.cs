using System.Text.Json.Nodes;
using Gateway.Configuration;
using Gateway.Configuration.Routes;
using Gateway.Keys;
using Gateway.RateLimits;
using Microsoft.OpenApi;
using Scope = Gateway.Keys.Scope;

namespace Gateway.Cli.OpenApi;

/// <summary>The <c>x-gateway-</c> fields of one operation.</summary>
/// <param name="holders">Those of the operation, of its path and of the document. The first that has a field counts.</param>
internal sealed class Extensions(IDictionary<string, IOpenApiExtension>?[] holders, string place)
{
    private const string Cost = "x-gateway-cost";
    private const string MaxCost = "x-gateway-max-cost";
    private const string KeyScope = "x-gateway-scope";
    private const string RateLimit = "x-gateway-rate-limit";

    public static readonly string[] Names = [Cost, MaxCost, KeyScope, RateLimit];

    /// <returns>Null unless it is meant as one of ours, and is none.</returns>
    public static string? FaultInName(string name)
    {
        var looksLikeOurs = name.StartsWith("x-gateway-", StringComparison.OrdinalIgnoreCase) || Names.Any(ours => Spelling.IsOneSlipFrom(name, ours));
        return looksLikeOurs && !Names.Contains(name) ? $"there is no field {DocumentException.Quote(name)}; {Spelling.Suggest(name, Names)}" : null;
    }

    /// <exception cref="DocumentException">A value is at fault.</exception>
    public Requirements AddTo(Requirements ofSecurity, bool isOperationsOwn)
    {
        var result = ofSecurity with
        {
            Cost = Read<int?>(Cost, text => RoutePolicy.ParseCost(text)),
            Limits = Read(RateLimit, Limits.Parse) ?? Limits.None,
        };
        if (result.IsAnonymous)
        {
            // Only an operation's own security: [] sets aside what its path or the document asks of callers.
            var asNear = isOperationsOwn ? holders[..1] : holders;
            var whose = isOperationsOwn ? "its" : "the document's";
            var contrary = Array.Find([KeyScope, MaxCost], name => asNear.Any(holder => holder?.ContainsKey(name) == true));
            return contrary is null ? result : throw DocumentException.At(place, $"{whose} security: [] checks no caller, so {contrary} cannot hold; remove one");
        }

        result = result with
        {
            Scope = Read<Scope?>(KeyScope, text => Scopes.Parse(text) ?? throw new FormatException("use READ, WRITE or ADMIN")),
            MaxCost = Read<int?>(MaxCost, text => RoutePolicy.ParseMaxCost(text)),
        };
        return result.MaxCost < result.Units ? throw DocumentException.At(place, $"{MaxCost} is below its cost, which is {result.Units}") : result;
    }

    private T? Read<T>(string name, Func<string, T> parse)
    {
        var holder = Array.Find(holders, holder => holder?.ContainsKey(name) == true);
        if (holder is null)
        {
            return default;
        }

        try
        {
            var value = (holder[name] as JsonNodeExtension)?.Node as JsonValue ?? throw new FormatException("give one value");
            return parse(value.ToString());
        }
        catch (FormatException error)
        {
            throw DocumentException.At(place, $"{name}: {error.Message}");
        }
    }
}
