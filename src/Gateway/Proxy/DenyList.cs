using Gateway.Access;
using Gateway.Outcomes;
using Gateway.Usage;

namespace Gateway.Proxy;

/// <summary>Turns away the networks and the countries that the settings deny.</summary>
internal sealed class DenyList(Geography geography)
{
    public Refusal? Check(IncomingRequest request)
    {
        var isDenied = request.Settings.DeniedNetworks.Contains(request.Client.Address)
            || IsInAny(request.Client, request.Settings.Gateway.Deny.Countries);
        return isDenied ? Refusal.Of(Outcome.Blocked) : null;
    }

    // Either source is enough, so a header that a front proxy lets through cannot undo what the database knows.
    private bool IsInAny(Client client, IReadOnlyList<string> countries)
    {
        if (countries.Count == 0)
        {
            return false;
        }

        var byDatabase = geography.Locate(client.Address, country: null)?.Country;
        return countries.Contains(client.Country, StringComparer.OrdinalIgnoreCase) || countries.Contains(byDatabase, StringComparer.OrdinalIgnoreCase);
    }
}
