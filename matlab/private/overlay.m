function base = overlay(base, top)
    % Copy the fields of one struct onto another.
    if isstruct(top)
        for name = fieldnames(top)'
            base.(name{1}) = top.(name{1});
        end
    end
end
