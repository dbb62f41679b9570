using System.Text.RegularExpressions;
using Gateway.Configuration.Routes;
using Gateway.RateLimits;
using Gateway.Usage;
using Gateway.Users;

namespace Gateway.Configuration;

/// <summary>The checks of the settings that say who may call: plans' permissions, issuers and deny lists.</summary>
internal static partial class AccessRules
{
    // Many servers take no header line over 8 KB, and the signed identity holds the list again, in base64.
    private const int LongHeader = 4000;

    public static void Check(GatewaySettings gateway, Problems problems)
    {
        CheckPermissionsOfPlans(gateway.RateLimits, problems);
        WarnOfPlansAboveAddressLimit(gateway.RateLimits, problems);
        CheckCountries(gateway, problems);
        foreach (var (name, issuer) in gateway.Jwt)
        {
            CheckIssuer(name, issuer, gateway, problems);
        }

        if (gateway.TestKeyPrefix == gateway.KeyPrefix)
        {
            problems.Warnings.Add("Gateway:TestKeyPrefix is the same as Gateway:KeyPrefix, so no test key can be made. Give it another value.");
        }

        if (gateway.RateLimits.ExemptIps.Any(network => network.PrefixLength == 0))
        {
            problems.Warnings.Add("Gateway:RateLimits:ExemptIps spares every address, so there is no per-IP limit.");
        }
    }

    private static void CheckPermissionsOfPlans(RateLimitSettings limits, Problems problems)
    {
        var saying = limits.Plans.FirstOrDefault(plan => plan.Value.Permissions is not null).Key;
        if (saying is null)
        {
            return;
        }

        foreach (var (name, plan) in limits.Plans)
        {
            var path = $"Gateway:RateLimits:Plans:{name}:Permissions";
            if (plan.Permissions is null)
            {
                problems.Add(path, $"the plan {saying} lists permissions, so every plan must; write a list, none or *");
            }
            else if (plan.Permissions.Header?.Length > LongHeader)
            {
                problems.Warnings.Add($"{path} makes a header of over {LongHeader} bytes, which a backend may refuse. Shorten it with wildcards.");
            }
        }
    }

    private static void WarnOfPlansAboveAddressLimit(RateLimitSettings limits, Problems problems)
    {
        static double? SteadyRate(Limits all) => all.All.Min(limit => (double?)limit.Count / limit.Window.TotalSeconds);

        foreach (var (name, plan) in limits.Plans)
        {
            if (SteadyRate(plan.PerKey) > SteadyRate(limits.PerIp))
            {
                problems.Warnings.Add($"Gateway:RateLimits:Plans:{name}:PerKey is {plan.PerKey}, which one address cannot reach while "
                    + $"Gateway:RateLimits:PerIp is {limits.PerIp}. Raise that, or list such clients in Gateway:RateLimits:ExemptIps.");
            }
        }
    }

    private static void CheckCountries(GatewaySettings gateway, Problems problems)
    {
        const string Path = "Gateway:Deny:Countries";
        foreach (var (index, country) in gateway.Deny.Countries.Index())
        {
            if (!Countries.IsCode(country))
            {
                var quoted = country.Length <= 20 && country.All(char.IsAsciiLetter) ? $"\"{country}\"" : "this";
                problems.Add($"{Path}:{index}", $"{quoted} is no country's code; write the two letters of ISO 3166, such as GB for the United Kingdom");
            }
        }

        var hasHeader = gateway.Geo.CountryHeader.Length > 0 && gateway.TrustedProxies.Count > 0;
        if (gateway.Deny.Countries.Count > 0 && gateway.Geo.Database.Length == 0 && !hasHeader)
        {
            problems.Add(Path, "no client's country would be known; set Gateway:Geo:Database, or Gateway:Geo:CountryHeader and Gateway:TrustedProxies");
        }
    }

    private static void CheckIssuer(string name, JwtSettings issuer, GatewaySettings gateway, Problems problems)
    {
        var path = $"Gateway:Jwt:{name}";
        if (problems.HasOneAt(path))
        {
            return;
        }

        if (!IssuerName().IsMatch(name) || name.Equals(RoutePolicy.KeyCredential, StringComparison.OrdinalIgnoreCase))
        {
            problems.Add(path, $"an issuer's name is 1 to 64 letters, digits and _ . -, and is not {RoutePolicy.KeyCredential}");
        }

        if (!RouteRules.IsAddress(issuer.Authority) || !PublishedKeys.IsSafeSource(new Uri(issuer.Authority)))
        {
            problems.Add($"{path}:Authority", "write the provider's https:// URL; http:// is only for this machine");
        }
        else if (issuer.Authority.Contains("/.well-known/", StringComparison.OrdinalIgnoreCase))
        {
            problems.Add($"{path}:Authority", "write the URL up to, and without, /.well-known/");
        }

        if (string.IsNullOrWhiteSpace(issuer.Audience))
        {
            problems.Add($"{path}:Audience", "give the name that the provider has for your API, or a token for any other would pass");
        }
        else if (issuer.Audience.Contains(','))
        {
            problems.Add($"{path}:Audience", "give one audience; for another, add a second issuer with the same Authority");
        }
        else if (issuer.Audience == gateway.Dashboard.Oidc.ClientId)
        {
            problems.Add($"{path}:Audience", "this is the dashboard's client id, so its sign-in tokens would open your API; give the API its own");
        }

        foreach (var (setting, claim) in new[] { (nameof(issuer.AudienceClaim), issuer.AudienceClaim), (nameof(issuer.PermissionsClaim), issuer.PermissionsClaim) })
        {
            if (string.IsNullOrWhiteSpace(claim))
            {
                problems.Add($"{path}:{setting}", "name a claim, or remove the setting");
            }
        }

        if (!gateway.RateLimits.Plans.ContainsKey(issuer.Plan))
        {
            problems.Add($"{path}:Plan", $"there is no such plan; {Spelling.Suggest(issuer.Plan, [.. gateway.RateLimits.Plans.Keys])}");
        }

        if (issuer.CaFile.Length > 0)
        {
            GatewayRules.CheckCaFile(issuer.CaFile, $"{path}:CaFile", problems);
        }
    }

    [GeneratedRegex(@"^[A-Za-z0-9_.-]{1,64}\z")]
    private static partial Regex IssuerName();
}
