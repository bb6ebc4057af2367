INSERT INTO users (id, email, hash, phone) VALUES ('1', 'user1@example.com', '$argon2id$v=19$m=8,t=1,p=1$BPlvS00SyAHPSiKY0I5BZg$QWvZUWZVbxO0QwzvjAKrUQ0WBfTLGhwgYEnTPOOP0og', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('2', 'user2@example.com', '$argon2id$v=19$m=8,t=1,p=1$BPlvS00SyAHPSiKY0I5BZg$QWvZUWZVbxO0QwzvjAKrUQ0WBfTLGhwgYEnTPOOP0og', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('3', 'user3@example.com', '$argon2id$v=19$m=8,t=1,p=1$BPlvS00SyAHPSiKY0I5BZg$QWvZUWZVbxO0QwzvjAKrUQ0WBfTLGhwgYEnTPOOP0og', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('4', 'user4@example.com', '$argon2id$v=19$m=8,t=1,p=1$JnKFdJSGv5wV7ThMOEa5Eg$chgjKlDXyoovfe44FUABz1kAFeyDZxC0mSYZp042HJ8', NULL);
