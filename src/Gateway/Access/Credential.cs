using Gateway.Configuration;
using Gateway.Outcomes;
using Gateway.Tokens;
using Gateway.Users;

namespace Gateway.Access;

/// <summary>The key that a request presents, or the reason that it presents none.</summary>
internal readonly record struct Credential(Token Token, Refusal? Fault = null)
{
    /// <summary>The dashboard's sign-in. Browsers send it to every port of the host, the proxy's too.</summary>
    public const string SessionCookie = "gateway_session";

    public const string Bearer = "Bearer";

    public static readonly string[] UsualHeaders = ["Api-Key", "X-Api-Key", "ApiKey"];
    private static readonly Refusal Missing = new(Outcome.MissingKey);
    private static readonly Refusal Unreadable = new(Outcome.MalformedKey);
    private static readonly Refusal NoScheme = Mistake("Write Bearer and a space before the key: Authorization: Bearer <token>");
    private static readonly Refusal WrongHeader = Mistake("Send the key in the Authorization header: Authorization: Bearer <token>");
    private static readonly Refusal TwoKeys = Mistake("The request holds two different keys; send one");
    private static readonly Refusal NoSecret = Mistake("This is only the key's id; send the whole token, with the dot and the secret after it");
    private static readonly Refusal BadBasic = Mistake("Basic takes the base64 of a user, a colon and a password; send the key as the password");

    /// <summary>
    /// The sender was trying to use a key of this gateway's, however badly, and so is no keyless client. A value of
    /// another shape is one only if the store has it as an imported key.
    /// </summary>
    public bool IsMeantForUs { get; init; }

    /// <summary>It is a test key's token, or a fault in which one may have a part.</summary>
    public bool MayBeTestKey { get; private init; }

    /// <summary>What <c>Authorization: Bearer</c> holds, where that is the chosen value and has the form of a JWT.</summary>
    public Jwt? Jwt { get; private init; }

    /// <summary>It came as Basic credentials.</summary>
    public bool IsBasic { get; private init; }

    /// <summary>A header wins over the query.</summary>
    public static Credential Read(IHeaderDictionary headers, RequestTarget target, Snapshot settings)
    {
        var places = settings.Gateway.Credentials;
        var found = default(Candidates);
        for (var i = 0; i < places.Headers.Count; i++)
        {
            foreach (var value in headers[places.Headers[i]])
            {
                found.Offer(AfterScheme(value, Bearer) ?? value.AsMemory());
            }
        }

        // Beside a key in its own header, a Bearer value that is not one of ours is the backend's.
        OfferBearer(ref found, headers, onlyOurs: found.IsEmpty ? null : settings.Shape);
        if (places.Basic)
        {
            OfferBasic(ref found, headers, onlyOurs: settings.Shape);
        }

        if (found.IsEmpty)
        {
            OfferQuery(ref found, target, places);
        }

        // Any other Basic password may be an imported key, or the backend's own. So it comes last.
        if (found.IsEmpty && places.Basic)
        {
            OfferBasic(ref found, headers, onlyOurs: null);
        }

        var shape = settings.Shape;
        var credential = Choose(found, headers, shape);
        if (credential.Token.Id is not null)
        {
            return credential with { IsMeantForUs = true, MayBeTestKey = credential.Token.HasPrefix(shape.TestPrefix) };
        }

        if (found.Differ || credential.Fault == BadBasic || AnyPlaceHas(headers, target, settings, LooksOurs))
        {
            var mentionsTestKey = AnyPlaceHas(headers, target, settings, static (shape, text) => shape.MentionsTestKey(text));
            return credential with { IsMeantForUs = true, MayBeTestKey = mentionsTestKey };
        }

        var mayBeJwt = settings.Gateway.Jwt.Count > 0 && IsOnlyBearer(found.Text.Span, headers) && Users.Jwt.HasForm(found.Text.Span);
        return mayBeJwt ? credential with { Jwt = new Jwt(found.Text) } : credential;
    }

    /// <summary>The values in other places than the chosen one's. Any of them could be an imported key.</summary>
    public static Credential[] PassedOver(IHeaderDictionary headers, RequestTarget target, Snapshot settings, Credential chosen)
    {
        var places = settings.Gateway.Credentials;
        var shape = settings.Shape;
        var isLoneJwt = chosen.Jwt is not null && target.Query.Length == 0;
        if (isLoneJwt || (chosen.Fault is not null && chosen.Jwt is null))
        {
            return [];
        }

        var others = target.Values(places.QueryParameters).Select(value => Of(value.AsMemory().Trim(' '), shape)).ToList();
        foreach (var value in headers.Authorization)
        {
            if (AfterScheme(value, Bearer) is { } bearer)
            {
                others.Add(Of(bearer, shape));
            }
            else if (places.Basic && AfterScheme(value, BasicCredentials.Scheme) is { } encoded)
            {
                var parts = BasicCredentials.Parse(encoded.Span)?.Candidates ?? [];
                others.InsertRange(0, parts.Select(part => Of(part.AsMemory().Trim(' '), shape) with { IsBasic = true }));
            }
        }

        return [.. others.Where(other => other.Fault is null && !other.Token.Text.SequenceEqual(chosen.Token.Text))];
    }

    /// <summary>Management calls take a key only this way, which no browser sends unasked.</summary>
    public static Credential ReadBearer(IHeaderDictionary headers, TokenShape shape)
    {
        var found = default(Candidates);
        OfferBearer(ref found, headers, onlyOurs: null);
        return Choose(found, headers, shape);
    }

    public static Credential Of(ReadOnlyMemory<char> text, TokenShape shape) =>
        Token.TryParse(text, shape.PrefixOf(text.Span), out var token) ? new(token) : new(default, Unreadable);

    /// <returns>Null unless the header starts with the scheme and has something after it.</returns>
    public static ReadOnlyMemory<char>? AfterScheme(string? header, string scheme)
    {
        var text = header.AsMemory().Trim();
        var hasSpaceAfterScheme = text.Length > scheme.Length && text.Span[scheme.Length] is ' ' or '\t';
        if (hasSpaceAfterScheme && text.Span.StartsWith(scheme, StringComparison.OrdinalIgnoreCase))
        {
            return text[scheme.Length..].TrimStart();
        }

        return null;
    }

    /// <summary>The reply to a token that opens no key. It depends on the token's form alone.</summary>
    public Refusal Malformed(TokenShape shape)
    {
        var prefix = shape.PrefixOf(Token.Text);
        var isBareId = Token.Text.StartsWith(prefix) && Token.IsId(Token.Text[prefix.Length..].TrimEnd('.'));
        return isBareId ? NoSecret : Unreadable;
    }

    private static Refusal Mistake(string hint) => new(Outcome.MalformedKey) { Hint = hint };

    private static void OfferBearer(ref Candidates found, IHeaderDictionary headers, TokenShape? onlyOurs)
    {
        foreach (var value in headers.Authorization)
        {
            if (AfterScheme(value, Bearer) is { } bearer && onlyOurs?.IsIn(bearer.Span) != false)
            {
                found.Offer(bearer);
            }
        }
    }

    private static void OfferBasic(ref Candidates found, IHeaderDictionary headers, TokenShape? onlyOurs)
    {
        foreach (var value in headers.Authorization)
        {
            if (AfterScheme(value, BasicCredentials.Scheme) is not { } encoded)
            {
                found.SawBadBasic |= BasicCredentials.Scheme.Equals(value?.Trim(), StringComparison.OrdinalIgnoreCase);
                continue;
            }

            var basic = BasicCredentials.Parse(encoded.Span);
            found.SawBadBasic |= basic is null;
            var parts = basic?.Candidates ?? [];
            foreach (var part in onlyOurs is null ? parts.Take(1) : parts.Where(part => onlyOurs.IsIn(part)))
            {
                found.Offer(part.AsMemory());
            }
        }
    }

    private static void OfferQuery(ref Candidates found, RequestTarget target, CredentialSettings places)
    {
        foreach (var value in target.Values(places.QueryParameters))
        {
            found.Offer(value.AsMemory());
        }
    }

    private static Credential Choose(in Candidates found, IHeaderDictionary headers, TokenShape shape) => found switch
    {
        { Differ: true } => new(default, TwoKeys),
        { IsEmpty: false } => Of(found.Text, shape),
        { SawBadBasic: true } => new(default, BadBasic),
        _ when headers.Authorization.Count > 0 => new(default, NoScheme),
        _ when Array.Exists(UsualHeaders, headers.ContainsKey) => new(default, WrongHeader),
        _ => new(default, Missing),
    };

    private static bool IsOnlyBearer(ReadOnlySpan<char> value, IHeaderDictionary headers) =>
        headers.Authorization is [var only] && AfterScheme(only, Bearer) is { } bearer && bearer.Span.SequenceEqual(value);

    // A whole token, or the start of one.
    private static bool LooksOurs(TokenShape shape, string? text) => shape.IsIn(text) || shape.StartsIn(text);

    /// <summary>Tries what stands in each place where clients put keys.</summary>
    private static bool AnyPlaceHas(IHeaderDictionary headers, RequestTarget target, Snapshot settings, Func<TokenShape, string?, bool> isSought)
    {
        var places = settings.Gateway.Credentials;
        var shape = settings.Shape;
        foreach (var value in headers.Authorization)
        {
            if (isSought(shape, value) || isSought(shape, BasicCredentials.Reveal(value)))
            {
                return true;
            }
        }

        foreach (var name in places.Headers.Count == 0 ? UsualHeaders : [.. places.Headers, .. UsualHeaders])
        {
            foreach (var value in headers[name])
            {
                if (isSought(shape, value))
                {
                    return true;
                }
            }
        }

        foreach (var value in target.Values(places.QueryParameters))
        {
            if (isSought(shape, value))
            {
                return true;
            }
        }

        return false;
    }

    private struct Candidates
    {
        public ReadOnlyMemory<char> Text { get; private set; }

        public bool Differ { get; private set; }

        public bool SawBadBasic { get; set; }

        public readonly bool IsEmpty => Text.IsEmpty;

        public void Offer(ReadOnlyMemory<char> value)
        {
            value = value.Trim(' ');
            if (IsEmpty)
            {
                Text = value;
            }
            else if (!value.IsEmpty && !value.Span.SequenceEqual(Text.Span))
            {
                Differ = true;
            }
        }
    }
}
