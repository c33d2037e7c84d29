// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

/// @title The registry of validator credentials (RFC-VERITAS-VC section 8)
/// @notice It is only a log, with no owner, storage or funds. Anyone may register any hash, so a
/// reader counts an event only if the issuer's DID document lists `issuerAccount`.
contract ValidatorCredentialRegistry {
    event ValidatorCredentialRegistered(
        bytes32 indexed credentialHash,
        address indexed issuerAccount,
        address indexed subjectAccount,
        bytes32 authorisedDomainsHash,
        uint256 issuanceTimestamp,
        uint256 expirationTimestamp
    );

    /// @notice Registers a credential in the sender's name. Revocation stays with its status list.
    function register(
        bytes32 credentialHash,
        address subjectAccount,
        bytes32 authorisedDomainsHash,
        uint256 issuanceTimestamp,
        uint256 expirationTimestamp
    ) external {
        emit ValidatorCredentialRegistered(
            credentialHash,
            msg.sender,
            subjectAccount,
            authorisedDomainsHash,
            issuanceTimestamp,
            expirationTimestamp
        );
    }
}
