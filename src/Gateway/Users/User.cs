using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using Gateway.Keys;
using Gateway.Keys.Callers;
using Gateway.Keys.Owners;

namespace Gateway.Users;

/// <summary>A caller that came by a JWT.</summary>
internal sealed class User(VerifiedToken token, OwnerRecord? owner) : RouteCaller(token.OwnerName, owner)
{
    private const int IdBytes = 9;

    public VerifiedToken Token => token;

    public string SubjectHeader { get; } = ForHeader(token.Subject);

    public override string Name => $"The user {token.Subject} of {token.Issuer.Name}";

    public override Scope Scope => token.Issuer.Settings.Scope;

    public override bool IsTest => false;

    /// <summary>The same for all of a subject's tokens. It has the form of a key's id, under which the ledger counts too.</summary>
    public override string CounterId { get; } =
        Base64Url.EncodeToString(SHA256.HashData(Encoding.UTF8.GetBytes($"{token.Issuer.Name}\n{token.Subject}")).AsSpan(0, IdBytes));

    protected override OwnTerms OwnTerms => new(Owner?.Plan ?? token.Issuer.Settings.Plan, RateLimit: null, token.Permissions);

    public override bool AllowsRoute(string routeId) => true;
}
